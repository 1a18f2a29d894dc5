//! Talks to a peer, which runs in a process of its own so that it can have its own compiler flags.
//!
//! A request is a code, a count and that many 64-bit words: values, or pairs of positions. The reply
//! is the nanoseconds that the peer's own loop took, a count and the answers.

use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};

use bytemuck::{cast_slice, cast_slice_mut};
use simenc_core::Args;

#[derive(Clone, Copy)]
pub enum Request {
    /// Answers with the structure's size in bytes.
    Build,
    Range,
    Previous,
    Next,
    BuildNeighbours,
}

pub struct Peer(Child);

impl Peer {
    /// Starts the executable that an environment variable names.
    pub fn start(variable: &str) -> Self {
        let path = std::env::var(variable)
            .unwrap_or_else(|_| panic!("{variable} is not set; run `make bench`"));
        Self(
            Command::new(path)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .expect("the peer starts"),
        )
    }

    /// Builds for the minima of `values`, or their maxima. Gives ns and bits per value.
    pub fn build(&mut self, request: Request, values: &[i64], max: bool) -> (f64, f64) {
        let flip = if max { i64::MAX } else { i64::MIN };
        let unsigned: Vec<_> = values.iter().map(|value| (value ^ flip) as u64).collect();
        let (nanos, size) = self.ask(request, &unsigned);
        (nanos / values.len() as f64, 8.0 * size[0] as f64 / values.len() as f64)
    }

    /// Gives ns per query and the answers.
    pub fn query(&mut self, request: Request, args: &[Args]) -> (f64, Vec<Option<u32>>) {
        let pairs: Vec<_> =
            args.iter().flat_map(|args| [args.i as u64, args.j as u64 - 1]).collect();
        let (nanos, answers) = self.ask(request, &pairs);
        (
            nanos / args.len() as f64,
            answers.into_iter().map(|answer| answer.try_into().ok()).collect(),
        )
    }

    fn ask(&mut self, request: Request, words: &[u64]) -> (f64, Vec<u64>) {
        let (input, output) = (self.0.stdin.as_mut().unwrap(), self.0.stdout.as_mut().unwrap());
        input.write_all(cast_slice(&[request as u64, words.len() as u64])).unwrap();
        input.write_all(cast_slice(words)).unwrap();
        let mut reply = [0_u64; 2];
        output.read_exact(cast_slice_mut(&mut reply)).unwrap();
        let mut answers = vec![0; reply[1] as usize];
        output.read_exact(cast_slice_mut(&mut answers)).unwrap();
        (reply[0] as f64, answers)
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // Waiting closes the peer's input, which ends it.
        self.0.wait().expect("the peer ends");
    }
}
