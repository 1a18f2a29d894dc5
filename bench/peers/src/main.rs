//! Serves `FastRmq` over the protocol of `bench/core/src/peer.rs`.

use std::io::{Read, Result, Write, stdin, stdout};
use std::time::Instant;

use bytemuck::{cast_slice, cast_slice_mut};
use vers_vecs::FastRmq;

const BUILD: u64 = 0;

fn main() -> Result<()> {
    let (mut input, mut output) = (stdin().lock(), stdout().lock());
    let mut rmq = FastRmq::from_vec(vec![0]);
    let mut request = [0_u64; 2];
    while input.read_exact(cast_slice_mut(&mut request)).is_ok() {
        let mut words = vec![0_u64; request[1] as usize];
        input.read_exact(cast_slice_mut(&mut words))?;
        let mut answers = vec![1; if request[0] == BUILD { 1 } else { words.len() / 2 }];
        let start;
        if request[0] == BUILD {
            drop(rmq);
            start = Instant::now();
            rmq = FastRmq::from_vec(words);
        } else {
            start = Instant::now();
            for (answer, range) in answers.iter_mut().zip(words.chunks_exact(2)) {
                *answer = rmq.range_min(range[0] as usize, range[1] as usize) as u64;
            }
        }
        let nanos = start.elapsed().as_nanos() as u64;
        if request[0] == BUILD {
            answers[0] = rmq.heap_size() as u64;
        }
        output.write_all(cast_slice(&[nanos, answers.len() as u64]))?;
        output.write_all(cast_slice(&answers))?;
        output.flush()?;
    }
    Ok(())
}
