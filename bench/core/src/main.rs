//! Measures the core beside its peers and prints Markdown tables. `make bench` runs every section.
//!
//! ```text
//! simenc-bench peers|kernels|shapes|build|sizes|codec [LENGTH | SHAPE | FILE.f64]...
//! ```

mod build;
mod codec;
mod measure;
mod peer;
mod series;
mod spread;
mod versus;

use series::Selection;

fn main() {
    let mut arguments = std::env::args().skip(1);
    let section = arguments.next().unwrap_or_default();
    let selection = Selection::parse(arguments);
    match section.as_str() {
        "peers" => versus::report(&selection),
        "kernels" => spread::kernels(&selection),
        "shapes" => spread::shapes(&selection),
        "build" => build::report(&selection),
        "sizes" => build::sizes(&selection),
        "codec" => codec::report(&selection),
        _ => {
            eprintln!(
                "usage: simenc-bench peers|kernels|shapes|build|sizes|codec [LENGTH | SHAPE | FILE.f64]..."
            );
            std::process::exit(2);
        }
    }
}
