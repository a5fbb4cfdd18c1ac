//! SVG pictures.

pub mod history;
pub mod response;

use std::path::Path;

use krylov_mg::io::write_atomically;
use krylov_mg::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

const FONT: &str = "sans-serif";
/// In the order of the rows of a comparison: muted for the one-level preconditioners, strong for the cycles.
const COLOURS: [RGBColor; 10] = [
    RGBColor(170, 170, 170),
    RGBColor(140, 86, 75),
    RGBColor(188, 189, 34),
    RGBColor(40, 40, 40),
    RGBColor(214, 39, 40),
    RGBColor(255, 140, 14),
    RGBColor(44, 160, 44),
    RGBColor(31, 100, 200),
    RGBColor(23, 190, 207),
    RGBColor(170, 90, 200),
];

fn write(path: &Path, draw: &dyn Fn(&mut String) -> Drawn) -> Result<()> {
    let mut svg = String::new();
    draw(&mut svg).map_err(Error::custom)?;
    write_atomically(path, |out| out.write_all(svg.as_bytes()))
}
