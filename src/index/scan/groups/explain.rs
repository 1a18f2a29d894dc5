//! Says in `EXPLAIN` what a scan of groups keeps.

use simenc_index::Direction;

use super::Prepared;
use crate::index::groups::Pick;
use crate::pg::executor::Explain;

impl Prepared<'_> {
    pub fn explain(&self, output: &Explain) {
        output.names(c"Index Name", &self.recipe.indexes);
        output.clauses(c"Index Cond", &self.clauses);
        if self.recipe.picks.is_empty() {
            return;
        }
        let list = |items: Vec<Vec<u8>>, separator: &str| items.join(separator.as_bytes());
        let limit = list(self.limit.iter().map(|&term| output.count(term)).collect(), " + ");
        let rows = if self.recipe.limits_buckets.is_some() { &[][..] } else { &limit };
        let picks = self.recipe.picks.iter().map(|pick| self.describe(pick, rows, output));
        output.text(c"Keeps", list(picks.collect(), ", "));

        let series = &self.indexes[0].subjects[..self.position().number];
        let series = series.iter().map(|own| own.expr).filter(|_| !self.recipe.is_one_group);
        let cells: Vec<_> =
            series.chain(self.buckets.iter().copied()).map(|own| output.sql(own)).collect();
        if !cells.is_empty() {
            output.text(c"For Each", list(cells, ", "));
        }
        if let Some(way) = self.recipe.limits_buckets {
            output.text(
                c"Buckets",
                [if way.descending { &b"last "[..] } else { b"first " }, &limit].concat(),
            );
        }
    }

    /// As in `highest 3 price then first ts with ties`.
    fn describe(&self, pick: &Pick, rows: &[u8], output: &Explain) -> Vec<u8> {
        let subjects = &self.indexes[pick.index].subjects[self.position().number..];
        let word = |way: Direction, words: [&str; 2]| words[usize::from(way.descending)].into();
        let by_value =
            pick.order.by_value.map(|way| (word(way, ["lowest", "highest"]), &subjects[1]));
        let by_position =
            pick.order.by_position.map(|way| (word(way, ["first", "last"]), &subjects[0]));
        let mut words: Vec<Vec<u8>> = Vec::new();
        for (word, subject) in by_value.into_iter().chain(by_position) {
            words.extend((!words.is_empty()).then(|| "then".into()));
            words.extend([word, output.sql(subject.expr)]);
        }
        if words.is_empty() {
            words = vec!["any".into(), if rows.is_empty() { "row" } else { "rows" }.into()];
        }
        if !rows.is_empty() {
            words.insert(1, rows.to_vec());
        }
        words.extend(pick.has_ties.then(|| "with ties".into()));
        words.join(&b' ')
    }
}
