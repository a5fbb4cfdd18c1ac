//! The response of a sweep over w, with a cross at each value that was solved in full.

use std::ops::Range;
use std::path::Path;

use krylov_mg::Result;
use plotters::prelude::*;

use super::{COLOURS, Drawn, FONT};
use crate::response::{Point, Response};

const SIZE: (u32, u32) = (900, 440);
/// A response that is further below the highest is as good as zero.
const DECADES: f64 = 12.0;

pub fn write(path: &Path, response: &Response, is_logarithmic: bool) -> Result<()> {
    super::write(path, &|svg| draw(svg, response, is_logarithmic))
}

/// The range of some numbers, which is never empty.
fn span(numbers: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let finite = numbers.filter(|number| number.is_finite());
    let least = finite.clone().reduce(f64::min).unwrap_or(0.0);
    let most = finite.reduce(f64::max).unwrap_or(0.0);
    let margin = 0.5 * most.abs().max(1.0);
    if most - least > 1e-9 * most.abs().max(1e-200) {
        least..most
    } else {
        least - margin..most + margin
    }
}

fn draw(svg: &mut String, response: &Response, is_logarithmic: bool) -> Drawn {
    let (points, names) = (&response.points, response.output_names());
    let abscissa = |point: &Point| match is_logarithmic {
        true => point.value.log10(),
        false => point.value,
    };
    let converged = points.iter().filter(|point| point.converged());
    let outputs = converged.flat_map(|point| &point.outputs);
    let decades = span(outputs.map(|output| output.norm().log10()));
    let decades = decades.start.max(decades.end - DECADES).floor()..decades.end.ceil();
    let root = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    root.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&root)
        .margin(16)
        .margin_top(36)
        .x_label_area_size(42)
        .y_label_area_size(62)
        .build_cartesian_2d(span(points.iter().map(abscissa)), decades.clone())?;
    let short = |number: f64| {
        let rounded = format!("{number:.3e}").parse().unwrap_or(number);
        format!("{rounded:?}").trim_end_matches(".0").to_owned()
    };
    chart
        .configure_mesh()
        .x_desc("w (×: solved in full)")
        .y_desc("response")
        .y_labels(((decades.end - decades.start) as usize + 1).min(9))
        .x_label_formatter(&|&x| short(if is_logarithmic { 10f64.powf(x) } else { x }))
        .y_label_formatter(&|&decade| short(10f64.powf(decade)))
        .label_style((FONT, 15))
        .max_light_lines(0)
        .bold_line_style(RGBColor(230, 230, 230))
        .draw()?;
    let colours = COLOURS[4..].iter().rev().cycle().skip(2);
    for (k, (name, colour)) in names.iter().zip(colours).enumerate() {
        let place = |point: &Point| {
            let decade = point.outputs[k].norm().log10();
            (abscissa(point), decade.clamp(decades.start, decades.end))
        };
        let cross = |point| Cross::new(place(point), 4, BLACK.stroke_width(1));
        for piece in points.split(|point| !point.converged()) {
            let line = LineSeries::new(piece.iter().map(place), colour.stroke_width(2));
            chart.draw_series(line)?;
            chart.draw_series(piece.iter().filter(|point| !point.is_projected).map(cross))?;
        }
        let style = TextStyle::from((FONT, 16)).color(colour);
        root.draw_text(name, &style, (80 + 90 * k as i32, 12))?;
    }
    root.present()
}
