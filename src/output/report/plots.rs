//! The report's pictures, as SVG. They hold numbers only: names go in the captions, where they are escaped.

use std::error::Error;
use std::ops::Range;

use plotters::prelude::*;

use super::axis::Axis;
use crate::output::histogram::{bin, bulk};

/// Okabe and Ito's colours, which people with colour blindness can tell apart, and a grey for all the rest.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(190, 180, 30),
    RGBColor(150, 150, 150),
];
const INK: RGBColor = RGBColor(100, 108, 118);
const SMALL: (u32, u32) = (260, 160);
const SQUARE: (u32, u32) = (260, 230);
const WIDE: (u32, u32) = (530, 150);
const BINS: usize = 40;
/// The most draws that one picture shows as dots.
const DOTS: usize = 700;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn = Result<(), Box<dyn Error>>;

fn colour(rank: usize) -> RGBColor {
    PALETTE[rank.min(PALETTE.len() - 1)]
}

pub fn css_colour(rank: usize) -> String {
    let RGBColor(red, green, blue) = colour(rank);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// A histogram whose bars are split by the colours of the draws.
pub fn marginal(values: &[f64], colours: &[usize]) -> Option<String> {
    let range = bulk(values)?;
    let mut stacks = [[0.0; BINS]; PALETTE.len()];
    let mut is_used = [false; PALETTE.len()];
    for (&value, &rank) in values.iter().zip(colours) {
        let (Some(bin), rank) = (bin(value, &range, BINS), rank.min(PALETTE.len() - 1)) else { continue };
        is_used[rank] = true;
        stacks[..=rank].iter_mut().for_each(|stack| stack[bin] += 1.0);
    }
    let edge = |bin: usize| range.start + (range.end - range.start) * bin as f64 / BINS as f64;
    let tallest = stacks[0].iter().copied().fold(1.0, f64::max);
    plot(SMALL, padded(&range), 0.0..tallest, (6, 0), |chart| {
        for rank in (0..PALETTE.len()).filter(|&rank| is_used[rank]) {
            let steps =
                stacks[rank].iter().enumerate().flat_map(|(bin, &top)| [(edge(bin), top), (edge(bin + 1), top)]);
            let outline: Vec<_> = [(range.start, 0.0)].into_iter().chain(steps).chain([(range.end, 0.0)]).collect();
            chart.draw_series([Polygon::new(outline, colour(rank))])?;
        }
        Ok(())
    })
}

pub fn pair(across: &[f64], up: &[f64], colours: &[usize]) -> Option<String> {
    let (x, y) = (padded(&bulk(across)?), padded(&bulk(up)?));
    plot(SQUARE, x, y, (6, 6), |chart| dots(chart, colours, |draw| (across[draw], up[draw])))
}

/// The chains side by side, parted by lines.
pub fn trace(values: &[f64], colours: &[usize], chains: usize) -> Option<String> {
    let y = padded(&bulk(values)?);
    let length = values.len() as f64;
    plot(WIDE, 0.0..length, y.clone(), (0, 6), |chart| {
        let borders = (1..chains.min(64)).map(|chain| length * chain as f64 / chains.min(64) as f64);
        chart.draw_series(borders.map(|x| PathElement::new([(x, y.start), (x, y.end)], INK)))?;
        dots(chart, colours, |draw| (draw as f64, values[draw]))
    })
}

/// The count of modes against the count of starts, from the (start, count) at which each mode came.
pub fn discovery(history: &[(usize, usize)], starts: usize) -> Option<String> {
    let most = history.iter().map(|&(_, count)| count).max()? as f64;
    let mut line = vec![(0.0, 0.0)];
    for &(start, count) in history {
        line.extend([(start as f64, line[line.len() - 1].1), (start as f64, count as f64)]);
    }
    line.push((starts as f64, line[line.len() - 1].1));
    plot(WIDE, 0.0..starts.max(1) as f64, 0.0..most * 1.1 + 0.1, (6, (most as usize + 1).min(5)), |chart| {
        chart.draw_series(LineSeries::new(line, colour(0).stroke_width(2)))?;
        Ok(())
    })
}

fn dots(chart: &mut Chart, colours: &[usize], point_of: impl Fn(usize) -> (f64, f64)) -> Drawn {
    let (x, y) = (chart.x_range(), chart.y_range());
    // An odd stride cannot fall in step with a chain that alternates between two modes.
    let shown =
        (0..colours.len()).step_by(colours.len().div_ceil(DOTS) | 1).map(|draw| (point_of(draw), colours[draw]));
    let inside = shown.filter(|((across, up), _)| x.contains(across) && y.contains(up));
    chart.draw_series(inside.map(|(point, rank)| Circle::new(point, 2, colour(rank).mix(0.55).filled())))?;
    Ok(())
}

fn padded(range: &Range<f64>) -> Range<f64> {
    let margin = 0.04 * (range.end - range.start);
    range.start - margin..range.end + margin
}

/// Draws axes with at most `ticks` labels each, and then the content. Gives nothing if the axes cannot be labelled.
fn plot(
    size: (u32, u32),
    x: Range<f64>,
    y: Range<f64>,
    ticks: (usize, usize),
    draw: impl FnOnce(&mut Chart) -> Drawn,
) -> Option<String> {
    let (x, y) = (Axis::new(x)?, Axis::new(y)?);
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .x_label_area_size(if ticks.0 > 0 { 18 } else { 1 })
            .y_label_area_size(if ticks.1 > 0 { 44 } else { 0 })
            .build_cartesian_2d(x, y)
            .ok()?;
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(INK)
            .label_style(("sans-serif", 13).into_font().color(&INK))
            .x_labels(ticks.0)
            .y_labels(ticks.1)
            .draw()
            .ok()?;
        draw(&mut chart).ok()?;
        area.present().ok()?;
    }
    Some(svg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pictures_have_labelled_axes_at_any_scale() {
        for (centre, width) in [(0.0, 1.0), (0.0, 1e-30), (1e6, 1e-3), (-1e30, 1e28)] {
            let values: Vec<f64> = (0..100).map(|step| centre + width * f64::from(step) / 100.0).collect();
            let svg = marginal(&values, &[0; 100]).unwrap();
            assert!(svg.contains("<polygon") && svg.contains("<text"), "{centre} {width}");
        }
    }

    #[test]
    fn rounding_noise_gets_no_picture() {
        assert_eq!(marginal(&[1.0, 1.0 + f64::EPSILON], &[0, 0]), None);
    }
}
