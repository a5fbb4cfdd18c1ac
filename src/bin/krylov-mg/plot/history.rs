//! Residual histories as an SVG picture: a panel for each solver, a colour for each preconditioner.

use std::ops::Range;
use std::path::Path;

use krylov_mg::{Comparison, Method, Report, Result, StopReason};
use plotters::prelude::*;

use super::{Area, COLOURS, Drawn, FONT};

const PANEL: (u32, u32) = (640, 380);
const LEGEND_WIDTH: u32 = 190;
const TITLE_HEIGHT: u32 = 44;

/// A residual above this power of ten leaves the panel, so that divergence does not flatten the rest.
const HIGHEST_DECADE: f64 = 4.0;
/// The panel ends so far below the tolerance. A direct solve goes lower, and would squeeze the other curves.
const DECADES_BELOW_TOLERANCE: f64 = 1.0;

struct Curve<'a> {
    name: &'a str,
    report: &'a Report,
    colour: RGBColor,
}

pub fn write(path: &Path, title: &str, comparison: &Comparison) -> Result<()> {
    // XML has no way to write these characters.
    let is_unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let title = title.replace(is_unwritable, "\u{fffd}");
    super::write(path, &|svg| draw(svg, &title, comparison))
}

fn draw(svg: &mut String, title: &str, comparison: &Comparison) -> Drawn {
    let methods = &comparison.methods;
    let columns = methods.len().clamp(1, 2);
    let rows = methods.len().div_ceil(columns);
    let height = PANEL.1 * rows as u32 + TITLE_HEIGHT;
    let size = (PANEL.0 * columns as u32, height);
    let root = SVGBackend::with_string(svg, size).into_drawing_area();
    root.fill(&WHITE)?;
    let (heading, body) = root.split_vertically(TITLE_HEIGHT);
    heading.draw_text(title, &(FONT, 20).into(), (16, 14))?;

    let panels: Vec<_> = methods.iter().map(|&m| curves(comparison, m)).collect();
    let decades = decades(&panels);
    let areas = body.split_evenly((rows, columns));
    for ((area, method), curves) in areas.iter().zip(methods).zip(&panels) {
        let (chart, legend) = area.split_horizontally(PANEL.0 - LEGEND_WIDTH);
        draw_chart(&chart, method.name(), curves, decades.clone())?;
        draw_legend(&legend, curves)?;
    }
    root.present()
}

fn curves(comparison: &Comparison, method: Method) -> Vec<Curve<'_>> {
    let rows = comparison.rows.iter().zip(COLOURS.into_iter().cycle());
    rows.filter_map(|(row, colour)| {
        Some(Curve {
            name: &row.name,
            report: comparison.report(&row.name, method)?,
            colour,
        })
    })
    .collect()
}

/// The powers of ten that all panels span.
fn decades(panels: &[Vec<Curve>]) -> Range<f64> {
    let reports = || panels.iter().flatten().map(|curve| curve.report);
    let residuals = || reports().flat_map(|report| report.history.iter().copied());
    let highest = residuals().fold(1.0, f64::max).log10();
    // The largest residual that counted as converged is about the tolerance.
    let converged = reports().filter(|report| report.converged());
    let lowest = (converged.map(|report| report.relative_residual))
        .reduce(f64::max)
        .unwrap_or_else(|| residuals().fold(1.0, f64::min));
    let bottom = lowest.clamp(1e-16, 1.0).log10().round() - DECADES_BELOW_TOLERANCE;
    bottom..highest.ceil().clamp(1.0, HIGHEST_DECADE)
}

/// Enough iterations for most curves to end. The slowest would squeeze the others against the axis.
fn iterations_shown(curves: &[Curve]) -> usize {
    let mut counts: Vec<_> = curves.iter().map(|curve| curve.report.iterations).collect();
    counts.sort_unstable();
    let longest = counts.last().copied().unwrap_or(0);
    let median = counts.get(counts.len() / 2).copied().unwrap_or(0);
    (3 * median).max(20).min(longest).max(5)
}

fn draw_chart(area: &Area, caption: &str, curves: &[Curve], decades: Range<f64>) -> Drawn {
    let last = iterations_shown(curves);
    let mut chart = ChartBuilder::on(area)
        .caption(caption, (FONT, 20))
        .margin(10)
        .x_label_area_size(42)
        .y_label_area_size(62)
        .build_cartesian_2d(0.0..last as f64, decades.clone())?;
    chart
        .configure_mesh()
        .x_desc("iteration")
        .y_desc("relative residual")
        .x_labels(last.min(8))
        .y_labels(((decades.end - decades.start) as usize + 1).min(9))
        .x_label_formatter(&|iteration| format!("{iteration:.0}"))
        .y_label_formatter(&|decade| format!("1e{}", decade.round() as i32))
        .label_style((FONT, 15))
        .max_light_lines(0)
        .bold_line_style(RGBColor(230, 230, 230))
        .draw()?;
    for curve in curves {
        let history = &curve.report.history;
        for piece in visible_pieces(&history[..history.len().min(last + 1)], &decades) {
            chart.draw_series(LineSeries::new(piece, curve.colour.stroke_width(2)))?;
        }
        if curve.report.stop_reason == StopReason::Diverged {
            let leaves = history.iter().position(|r| r.log10() > decades.end);
            let end = leaves.unwrap_or(curve.report.iterations);
            if let Some(residual) = history.get(end).filter(|_| end <= last) {
                let place = (end as f64, residual.log10().min(decades.end));
                chart.draw_series([Cross::new(place, 5, curve.colour.stroke_width(2))])?;
            }
        }
    }
    Ok(())
}

/// The runs of (iteration, decade) within the panel. plotters would draw the rest along its edge.
fn visible_pieces(history: &[f64], decades: &Range<f64>) -> Vec<Vec<(f64, f64)>> {
    let decade = |residual: f64| residual.clamp(f64::MIN_POSITIVE, f64::MAX).log10();
    let mut pieces: Vec<Vec<_>> = Vec::new();
    for (iteration, pair) in history.windows(2).enumerate() {
        let (from, to) = (decade(pair[0]), decade(pair[1]));
        let is_outside = from.min(to) > decades.end || from.max(to) < decades.start;
        if is_outside || from.is_nan() || to.is_nan() {
            continue;
        }
        let inside = |iteration: usize, decade: f64| {
            let edge = decade.clamp(decades.start, decades.end);
            match edge == decade {
                true => (iteration as f64, edge),
                false => (iteration as f64 + (edge - decade) / (to - from), edge),
            }
        };
        let (start, end) = (inside(iteration, from), inside(iteration + 1, to));
        match pieces.last_mut() {
            Some(piece) if piece.last() == Some(&start) => piece.push(end),
            _ => pieces.push(vec![start, end]),
        }
    }
    pieces
}

/// Names each curve, with its iteration count or how it ended.
fn draw_legend(area: &Area, curves: &[Curve]) -> Drawn {
    for (curve, y) in curves.iter().zip((50..).step_by(24)) {
        let ending = match curve.report.stop_reason {
            StopReason::Converged => curve.report.iterations.to_string(),
            StopReason::MaxIterations => format!(">{}", curve.report.iterations),
            reason => reason.to_string(),
        };
        let sample = [(4, y), (26, y)];
        area.draw(&PathElement::new(sample, curve.colour.stroke_width(3)))?;
        let label = format!("{}: {ending}", curve.name);
        area.draw_text(&label, &(FONT, 16).into(), (32, y - 6))?;
    }
    Ok(())
}
