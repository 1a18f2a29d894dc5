//! Says in `EXPLAIN` what a scan reads and what it keeps.

use simenc_index::Direction;

use super::prepared::Prepared;
use crate::index::recipe::{Groups, Operation, Pick, Total, Way};
use crate::index::subject::Subject;
use crate::pg::Expr;
use crate::pg::executor::Explain;

fn list(items: impl Iterator<Item = Vec<u8>>, separator: &str) -> Vec<u8> {
    Vec::from_iter(items).join(separator.as_bytes())
}

/// As the aggregate would be written.
fn call(Total { operation, argument, filter }: Total<Expr>, output: &Explain) -> Vec<u8> {
    let name: &[u8] = match operation {
        Operation::Count => b"count(",
        Operation::Sum => b"sum(",
        Operation::Least => b"min(",
        Operation::Greatest => b"max(",
    };
    let filter = filter.map(|filter| [b" FILTER (WHERE ", &output.sql(filter)[..], b")"].concat());
    [
        name,
        &argument.map_or(b"*".into(), |expr| output.sql(expr)),
        b")",
        &filter.unwrap_or_default(),
    ]
    .concat()
}

impl Prepared<'_> {
    pub fn explain(&self, output: &Explain) {
        let (subjects, recipe) = (&self.subjects, &self.recipe);
        output.names(c"Index Name", &Vec::from_iter(self.indexes.iter().map(|index| index.oid())));
        if self.is_index_only {
            output.flag(c"Index Only");
        }
        output.clauses(c"Index Cond", &Vec::from_iter(recipe.terms.iter().map(|term| term.clause)));
        let key = |(subject, way): (&Subject, Direction)| {
            let suffix: &[u8] = match (way.descending, way.nulls_first) {
                (false, false) => b"",
                (false, true) => b" NULLS FIRST",
                (true, true) => b" DESC",
                (true, false) => b" DESC NULLS LAST",
            };
            [&output.sql(subject.expr), suffix].concat()
        };
        match recipe.way {
            Way::Search(order) if order.keys() > 0 => {
                output.text(c"Order By", list(subjects.sorting(0, order).map(key), ", "))
            }
            Way::Walk(ref groups) if !groups.picks.is_empty() || groups.totals.is_some() => {
                self.explain_groups(groups, output)
            }
            _ => {}
        }
    }

    fn explain_groups(&self, groups: &Groups<Expr>, output: &Explain) {
        let limit = list(self.recipe.limit.iter().map(|&term| output.count(term)), " + ");
        let rows = if groups.limits_buckets.is_some() { &[][..] } else { &limit };
        let picks = groups.picks.iter().map(|pick| self.describe(pick, rows, output));
        if !groups.picks.is_empty() {
            output.text(c"Keeps", list(picks, ", "));
        }
        if let Some(totals) = &groups.totals {
            output.text(c"Totals", list(totals.all.iter().map(|&total| call(total, output)), ", "));
            (!totals.by_runs).then(|| output.flag(c"Row by Row"));
        }
        let is_by_series =
            groups.totals.as_ref().map_or(!groups.is_one_group, |totals| totals.reads_series);
        let series = self.recipe.series.iter().filter(|_| is_by_series);
        let cells = list(series.chain(&groups.buckets).map(|&key| output.sql(key)), ", ");
        if !cells.is_empty() {
            output.text(c"For Each", cells);
        }
        if let Some(way) = groups.limits_buckets {
            let end: &[u8] = if way.descending { b"last " } else { b"first " };
            output.text(c"Buckets", [end, &limit].concat());
        }
    }

    /// As in `highest 3 price then first ts with ties`.
    fn describe(&self, pick: &Pick, rows: &[u8], output: &Explain) -> Vec<u8> {
        let mut words: Vec<Vec<u8>> = Vec::new();
        for (subject, way) in self.subjects.sorting(pick.value, pick.order) {
            let ends =
                if subject.role.is_value() { ["lowest", "highest"] } else { ["first", "last"] };
            words.extend((!words.is_empty()).then(|| "then".into()));
            words.extend([ends[usize::from(way.descending)].into(), output.sql(subject.expr)]);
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
