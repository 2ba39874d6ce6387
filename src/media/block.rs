//! Samples on their way from or to a file.

/// The samples of each channel.
pub type Block = Vec<Vec<f64>>;

/// A sample of each channel in turn.
pub fn interleave<Stored: Copy + Default>(block: &[impl AsRef<[f64]>], convert: impl Fn(f64) -> Stored) -> Vec<Stored> {
    if let [mono] = block {
        return mono.as_ref().iter().map(|&sample| convert(sample)).collect();
    }
    let mut stored = vec![Stored::default(); block.len() * block[0].as_ref().len()];
    for (index, channel) in block.iter().enumerate() {
        stored
            .chunks_exact_mut(block.len())
            .zip(channel.as_ref())
            .for_each(|(frame, &sample)| frame[index] = convert(sample));
    }
    stored
}
