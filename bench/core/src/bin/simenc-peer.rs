//! Serves simenc itself over the protocol of `../peer.rs`. `scripts/released.sh` builds this against
//! release 0.1.0, so it uses only what that has.

use std::io::{Read, Result, Write, stdin, stdout};
use std::time::Instant;

use bytemuck::{cast_slice, cast_slice_mut};
use simenc_core::{Encoding, Options, View};

fn main() -> Result<()> {
    let (mut input, mut output) = (stdin().lock(), stdout().lock());
    let (mut request, mut bytes) = ([0_u64; 2], Vec::new());
    while input.read_exact(cast_slice_mut(&mut request)).is_ok() {
        let mut words = vec![0_u64; request[1] as usize];
        input.read_exact(cast_slice_mut(&mut words))?;
        let mut answers = vec![1; if request[0] == 0 { 1 } else { words.len() / 2 }];
        let start = Instant::now();
        if request[0] == 0 {
            bytes = Encoding::from_numbers(&words, Options::default()).unwrap().into_bytes();
            answers[0] = bytes.len() as u64;
        } else {
            let view = View::open(&bytes[..]).unwrap();
            match request[0] {
                1 => answer(&words, &mut answers, |i, last| view.rminq(i, last + 1).unwrap()),
                2 => answer(&words, &mut answers, |i, _| view.psv(i).unwrap()),
                _ => answer(&words, &mut answers, |i, _| view.nsv(i).unwrap()),
            }
        }
        output.write_all(cast_slice(&[start.elapsed().as_nanos() as u64, answers.len() as u64]))?;
        output.write_all(cast_slice(&answers))?;
        output.flush()?;
    }
    Ok(())
}

fn answer(pairs: &[u64], answers: &mut [u64], query: impl Fn(i64, i64) -> Option<u32>) {
    for (answer, pair) in answers.iter_mut().zip(pairs.chunks_exact(2)) {
        *answer = query(pair[0] as i64, pair[1] as i64).map_or(u64::MAX, u64::from);
    }
}
