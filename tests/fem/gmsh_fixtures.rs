//! One mesh in every form of the format: the unit square in two triangles. Its node tags have gaps,
//! its second cell is clockwise, and its left side is in two groups.

use krylov_mg::Result;
use krylov_mg::io::Gmsh;

pub const VERSION_2: &str = r#"$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 5 "left side"
1 6 "wände"
2 5 "copper"
$EndPhysicalNames
$Nodes
4
10 0 0 0
40 1 0 0
20 1 1 0
7 0 1 0
$EndNodes
$Elements
5
1 1 2 5 1 7 10
2 1 2 6 1 7 10
3 1 2 6 2 40 20
4 2 2 5 1 10 40 20
5 2 0 10 7 20
$EndElements
"#;

/// With parametric nodes, a negative physical tag, and a surface in no group.
pub const VERSION_4: &str = r#"$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 5 "left side"
1 6 "wände"
2 5 "copper"
$EndPhysicalNames
$Entities
1 2 2 0
1 0 0 0 0
1 0 0 0 0 1 0 2 5 -6 0
2 1 0 0 1 1 0 1 6 2 1 -1
1 0 0 0 1 1 0 1 5 0
2 0 0 0 1 1 0 0 0
$EndEntities
$Nodes
3 4 7 40
0 1 1 1
10
0 0 0
1 2 1 2
40
20
1 0 0 0
1 1 0 1
2 2 1 1
7
0 1 0 0.5 0.5
$EndNodes
$Elements
4 4 1 4
1 1 1 1
1 7 10
1 2 1 1
2 40 20
2 1 2 1
3 10 40 20
2 2 2 1
4 10 7 20
$EndElements
"#;

/// A section's body in binary, where `i` starts an int, `s` a size and `r` a real.
fn pack(body: &str, big_endian: bool, size_bytes: usize, real_bytes: usize) -> Vec<u8> {
    let mut packed = Vec::new();
    let mut kind = "i";
    for word in body.split_whitespace() {
        let Ok(value) = word.parse::<f64>() else {
            kind = word;
            continue;
        };
        let mut bytes = match (kind, real_bytes) {
            ("i", _) => (value as i32).to_le_bytes().to_vec(),
            ("s", _) => (value as u64).to_le_bytes()[..size_bytes].to_vec(),
            (_, 4) => (value as f32).to_le_bytes().to_vec(),
            _ => value.to_le_bytes().to_vec(),
        };
        if big_endian {
            bytes.reverse();
        }
        packed.extend(bytes);
    }
    packed
}

/// `version` is 2 or 4, and `width` is the header's data size.
pub fn binary(version: u8, big_endian: bool, width: usize) -> Vec<u8> {
    let sections: &[_] = match version {
        2 => &[
            (
                "Nodes",
                "4\n",
                "i 10 r 0 0 0 i 40 r 1 0 0 i 20 r 1 1 0 i 7 r 0 1 0",
            ),
            (
                "Elements",
                "5\n",
                "1 3 2  1 5 1 7 10  2 6 1 7 10  3 6 2 40 20
                 2 1 2  4 5 1 10 40 20
                 2 1 0  5 10 7 20",
            ),
        ],
        _ => &[
            (
                "Entities",
                "",
                "s 0 2 1 0
                 i 1 r 0 0 0 0 1 0 s 2 i 5 -6 s 0
                 i 2 r 1 0 0 1 1 0 s 1 i 6 s 2 i 1 -1
                 i 1 r 0 0 0 1 1 0 s 1 i 5 s 0",
            ),
            (
                "Nodes",
                "",
                "s 2 4 7 40
                 i 1 2 1 s 2 10 40 r 0 0 0 0.5  1 0 0 0.5
                 i 2 1 0 s 2 20 7 r 1 1 0  0 1 0",
            ),
            (
                "Elements",
                "",
                "s 4 4 1 4
                 i 1 1 1 s 1  1 7 10      i 1 2 1 s 1  2 40 20
                 i 2 1 2 s 1  3 10 40 20  i 2 2 2 s 1  4 10 7 20",
            ),
            ("Periodic", "", "s 0"),
        ],
    };
    let (number, real_bytes) = if version == 2 {
        ("2.2", width)
    } else {
        ("4.1", 8)
    };
    let section = |&(name, text, body): &(&str, &str, &str)| {
        let body = pack(body, big_endian, width, real_bytes);
        [
            format!("${name}\n{text}").into(),
            body,
            format!("\n$End{name}\n").into(),
        ]
        .concat()
    };
    let names = &VERSION_2[VERSION_2.find("$Phys").unwrap()..VERSION_2.find("$Nodes").unwrap()];
    let mut file = section(&("MeshFormat", &format!("{number} 1 {width}\n"), "1"));
    file.extend(names.bytes());
    file.extend(section(&("NodeData", "", "i 10 36 13 r 0.1")));
    file.extend(sections.iter().flat_map(section));
    file
}

/// A version 2.2 file with these lines of nodes and elements.
pub fn listing(nodes: &[&str], elements: &[&str]) -> String {
    let body = |lines: &[&str]| format!("{}\n{}", lines.len(), lines.join("\n"));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements\n",
        body(nodes),
        body(elements)
    )
}

pub fn parse(bytes: impl AsRef<[u8]>) -> Result<Gmsh> {
    Gmsh::parse(bytes, "m.msh")
}

/// `text` with its one occurrence of `old` replaced.
#[track_caller]
pub fn edit(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "{old:?}");
    text.replace(old, new)
}
