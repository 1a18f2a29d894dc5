//! What EXPLAIN shows of a scan.

use std::ffi::{CStr, CString};
use std::ptr::null;

use pgrx::pg_sys::{self, CustomScanState, ExplainState, List, Node};
use simenc_index::Direction;

use super::scan_of;
use crate::pg::enter;
use crate::pg::index::condition::Recipe;
use crate::pg::nodes::{items, list_of};

pub unsafe extern "C-unwind" fn explain(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut ExplainState,
) {
    // SAFETY: EXPLAIN calls this with a node, whose plan has the expressions that its recipe describes.
    unsafe {
        enter(|| {
            let plan = (*node).ss.ps.plan.cast::<pg_sys::CustomScan>();
            let Recipe { index, order, conditions } = Recipe::from_list((*plan).custom_private);
            let context =
                pg_sys::set_deparse_context_plan((*output).deparse_cxt, plan.cast(), ancestors);
            let text = |node| pg_sys::deparse_expression(node, context, (*output).verbose, false);
            let expressions = items::<Node>((*plan).custom_exprs);

            pg_sys::ExplainPropertyText(
                c"Index Name".as_ptr(),
                pg_sys::get_rel_name(index),
                output,
            );
            if !conditions.is_empty() {
                let all = pg_sys::make_ands_explicit(list_of(expressions.clone().skip(2)));
                pg_sys::ExplainPropertyText(c"Index Cond".as_ptr(), text(all.cast()), output);
            }
            let keys: Vec<_> = (expressions.zip([order.by_value, order.by_position]))
                .filter_map(|(column, direction)| {
                    Some((suffix(direction?), CStr::from_ptr(text(column))))
                })
                .map(|(suffix, column)| [column.to_bytes(), suffix.as_bytes()].concat())
                .collect();
            if !keys.is_empty() {
                let keys = CString::new(keys.join(&b", "[..])).expect("C strings have no zero");
                pg_sys::ExplainPropertyText(c"Order By".as_ptr(), keys.as_ptr(), output);
            }
            // For each loop, as the node's other counts are.
            if let Some(scan) = scan_of(node).filter(|_| (*output).analyze) {
                let fetched = scan.rows.fetched as f64 / scan.starts.max(1) as f64;
                pg_sys::ExplainPropertyFloat(c"Rows Fetched".as_ptr(), null(), fetched, 0, output);
            }
            Ok(())
        });
    }
}

fn suffix(Direction { descending, nulls_first }: Direction) -> &'static str {
    match (descending, nulls_first) {
        (false, false) => "",
        (false, true) => " NULLS FIRST",
        (true, true) => " DESC",
        (true, false) => " DESC NULLS LAST",
    }
}
