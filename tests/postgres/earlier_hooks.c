/*
 * Does two things that TimescaleDB does: it looks at the paths of a relation,
 * and it replaces the snapshot after the plan's nodes have been initialised.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "fmgr.h"
#include "nodes/extensible.h"
#include "optimizer/paths.h"
#include "utils/snapmgr.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static set_rel_pathlist_hook_type earlier_paths;
static ExecProcNodeMtd next_row;

static void
report_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	ListCell   *cell;

	if (earlier_paths)
		earlier_paths(root, rel, index, entry);
	foreach(cell, rel->pathlist)
	{
		if (IsA(lfirst(cell), CustomPath))
			elog(NOTICE, "saw %s", lfirst_node(CustomPath, cell)->methods->CustomName);
	}
}

/* standard_ExecutorRun asserts that the snapshot is the active one, so this comes later. */
static TupleTableSlot *
replace_snapshot(PlanState *top)
{
	UnregisterSnapshot(top->state->es_snapshot);
	top->state->es_snapshot = RegisterSnapshot(GetLatestSnapshot());
	ExecSetExecProcNode(top, next_row);
	return next_row(top);
}

static void
start(QueryDesc *query, int flags)
{
	standard_ExecutorStart(query, flags);
	next_row = query->planstate->ExecProcNodeReal;
	ExecSetExecProcNode(query->planstate, replace_snapshot);
}

void
_PG_init(void)
{
	earlier_paths = set_rel_pathlist_hook;
	set_rel_pathlist_hook = report_paths;
	ExecutorStart_hook = start;
}
