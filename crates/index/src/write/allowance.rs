//! What a vacuum may use.

#[derive(Clone, Copy)]
pub struct Allowance<'a> {
    pub memory: usize,
    /// How many pages of the table it may read. What it cannot mend with those waits for the next vacuum.
    pub table_pages: u64,
    /// How large a temporary file may get. With one, each pass over the table serves more leaves.
    pub file_bytes: usize,
    /// Is asked often.
    pub must_stop: &'a dyn Fn() -> bool,
}
