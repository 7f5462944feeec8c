//! Line charts as SVG, with both axes logarithmic.

use super::page::escape;

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 360.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 32.0;
const TOP: f64 = 14.0;
const BOTTOM: f64 = HEIGHT - 48.0;

pub struct Line {
    /// The CSS classes that give its colour and its dashes.
    pub class: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Axis {
    pub title: &'static str,
    /// The label of the tick at a power of ten.
    pub label: fn(i32) -> String,
}

/// Maps whole powers of ten onto pixels.
struct Scale {
    least: i32,
    most: i32,
    pixels: (f64, f64),
}

impl Scale {
    fn covering(values: impl Iterator<Item = f64> + Clone, pixels: (f64, f64)) -> Self {
        let powers = values.map(|value| value.max(0.1).log10());
        // An achieved rate of 999 should not add the whole decade below 1,000.
        let least = (powers.clone().reduce(f64::min).unwrap_or(0.0) + 0.01).floor() as i32;
        let most = powers.reduce(f64::max).unwrap_or(0.0).ceil() as i32;
        Self { least, most: most.max(least + 1), pixels }
    }

    fn pixel(&self, value: f64) -> f64 {
        let share =
            (value.max(0.1).log10() - f64::from(self.least)) / f64::from(self.most - self.least);
        (self.pixels.0 + share * (self.pixels.1 - self.pixels.0)).round()
    }

    fn ticks(&self) -> impl Iterator<Item = (i32, f64)> {
        (self.least..=self.most).map(|power| (power, self.pixel(10f64.powi(power))))
    }

    /// The pixels of 2 to 9 times each power of ten.
    fn minor_ticks(&self) -> impl Iterator<Item = f64> {
        let multiples = |power| (2..10).map(move |times| f64::from(times) * 10f64.powi(power));
        (self.least..self.most).flat_map(multiples).map(|value| self.pixel(value))
    }
}

pub fn render(title: &str, x_axis: Axis, y_axis: Axis, lines: &[Line]) -> String {
    let points = lines.iter().flat_map(|line| &line.points);
    let xs = Scale::covering(points.clone().map(|point| point.0), (LEFT, RIGHT));
    let ys = Scale::covering(points.map(|point| point.1), (BOTTOM, TOP));
    let title = escape(title);
    let mut svg = format!(
        r#"<figure><figcaption>{title}</figcaption><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{title}">"#
    );
    for (power, x) in xs.ticks() {
        svg += &format!(r#"<path class="grid" d="M{x} {TOP}V{BOTTOM}"/>"#);
        svg += &text(x, BOTTOM + 18.0, "middle", &(x_axis.label)(power));
    }
    for y in ys.minor_ticks() {
        svg += &format!(r#"<path class="minor" d="M{LEFT} {y}H{RIGHT}"/>"#);
    }
    for (power, y) in ys.ticks() {
        svg += &format!(r#"<path class="grid" d="M{LEFT} {y}H{RIGHT}"/>"#);
        svg += &text(LEFT - 6.0, y + 4.0, "end", &(y_axis.label)(power));
    }
    svg += &text((LEFT + RIGHT) / 2.0, HEIGHT - 8.0, "middle", x_axis.title);
    let upright = text(-(TOP + BOTTOM) / 2.0, 14.0, "middle", y_axis.title);
    svg += &format!(r#"<g transform="rotate(-90)">{upright}</g>"#);
    for Line { class, points } in lines {
        let pixels: Vec<_> =
            points.iter().map(|&(x, y)| format!("{},{}", xs.pixel(x), ys.pixel(y))).collect();
        svg += &format!(r#"<polyline class="{class}" points="{}"/>"#, pixels.join(" "));
        if let [only] = &pixels[..] {
            svg += &format!(r#"<path class="dot {class}" d="M{only}h0"/>"#);
        }
    }
    svg + "</svg></figure>"
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{}</text>"#, escape(words))
}
