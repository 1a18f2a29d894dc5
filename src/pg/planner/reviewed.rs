//! Accounts for every field of a `Query`. A new clause of SQL may need the rows that a scan leaves out, so a field
//! of a new version has to be judged here before the extension compiles.

use pgrx::pg_sys;

use super::Query;

impl Query<'_> {
    /// Whether it is a `SELECT` that locks no rows, and does nothing with them that [`super::grouping`] does not
    /// tell.
    pub fn only_reads(self) -> bool {
        let pg_sys::Query {
            commandType,
            // The arms of a set operation are scanned for an `Append`, or are queries of their own.
            setOperations: _,
            // Those tell of these.
            targetList: _,
            hasAggs: _,
            hasTargetSRFs: _,
            hasWindowFuncs: _,
            windowClause: _,
            groupClause: _,
            groupDistinct: _,
            groupingSets: _,
            havingQual: _,
            distinctClause: _,
            hasDistinctOn: _,
            sortClause: _,
            limitCount: _,
            limitOffset: _,
            limitOption: _,
            // The planner has made relations, clauses, subplans and its own row marks of these.
            rtable: _,
            #[cfg(not(feature = "pg15"))]
                rteperminfos: _,
            #[cfg(feature = "pg18")]
                hasGroupRTE: _,
            jointree: _,
            hasRowSecurity: _,
            hasSubLinks: _,
            cteList: _,
            hasRecursive: _,
            hasModifyingCTE: _,
            rowMarks: _,
            hasForUpdate: _,
            // Only other commands have these.
            utilityStmt: _,
            resultRelation: _,
            mergeActionList: _,
            #[cfg(any(feature = "pg15", feature = "pg16"))]
                mergeUseOuterJoin: _,
            #[cfg(any(feature = "pg17", feature = "pg18"))]
                mergeTargetRelation: _,
            #[cfg(any(feature = "pg17", feature = "pg18"))]
                mergeJoinCondition: _,
            override_: _,
            onConflict: _,
            returningList: _,
            #[cfg(feature = "pg18")]
                returningOldAlias: _,
            #[cfg(feature = "pg18")]
                returningNewAlias: _,
            withCheckOptions: _,
            // These say where it has come from.
            type_: _,
            querySource: _,
            queryId: _,
            canSetTag: _,
            isReturn: _,
            constraintDeps: _,
            stmt_location: _,
            stmt_len: _,
        } = *self.parse();
        commandType == pg_sys::CmdType::CMD_SELECT && self.root().rowMarks.is_null()
    }
}
