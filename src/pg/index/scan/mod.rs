//! The executor's node for a scan of an index.

mod bounds;
mod explain;
mod keys;
mod rows;
mod sorted;

use std::ffi::{CStr, c_int};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomScan, CustomScanState, EState, ScanState, TupleTableSlot};

use self::rows::Scan;
use crate::pg::enter;
use crate::pg::memory::adopt;
use crate::pg::nodes::{Methods, new_node};

pub const NAME: &CStr = c"simenc";

pub static METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static EXECUTION: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ExplainCustomScan: Some(explain::explain),
    MarkPosCustomScan: None,
    RestrPosCustomScan: None,
    EstimateDSMCustomScan: None,
    InitializeDSMCustomScan: None,
    ReInitializeDSMCustomScan: None,
    InitializeWorkerCustomScan: None,
    ShutdownCustomScan: None,
});

/// Lets a parallel worker read a plan that has such a node.
pub fn install() {
    // SAFETY: the methods last for the session.
    unsafe { pg_sys::RegisterCustomScanMethods(&METHODS.0) }
}

#[repr(C)]
struct Node {
    state: CustomScanState,
    /// Null in a plan that is only explained.
    scan: *mut Scan,
}

/// # Safety
/// `node` was made by [`create`], and no other reference to its scan is in use.
unsafe fn scan_of<'a>(node: *mut impl Sized) -> Option<&'a mut Scan> {
    // SAFETY: the scan lasts as long as the node.
    unsafe { (*node.cast::<Node>()).scan.as_mut() }
}

unsafe extern "C-unwind" fn create(_: *mut CustomScan) -> *mut pg_sys::Node {
    let mut state = CustomScanState {
        methods: &EXECUTION.0,
        #[cfg(not(feature = "pg15"))]
        slotOps: &raw const pg_sys::TTSOpsBufferHeapTuple,
        ..Default::default()
    };
    state.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
    // SAFETY: the executor calls this.
    unsafe { enter(|| Ok(new_node(Node { state, scan: null_mut() }).cast())) }
}

unsafe extern "C-unwind" fn begin(node: *mut CustomScanState, executor: *mut EState, flags: c_int) {
    // SAFETY: the executor calls this with the node set up, in the context of the query.
    unsafe {
        enter(|| {
            #[cfg(feature = "pg15")]
            use_heap_slot(&raw mut (*node).ss, executor);
            if flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0 {
                let scan = Scan::begin(&raw mut (*node).ss)?;
                (*node.cast::<Node>()).scan = adopt((*executor).es_query_cxt, scan)?;
            }
            Ok(())
        });
    }
}

/// Version 15 gives every custom scan a virtual slot, which has no system columns, and compiles the
/// node's expressions for that kind. This does both again.
#[cfg(feature = "pg15")]
unsafe fn use_heap_slot(node: *mut ScanState, executor: *mut EState) {
    // SAFETY: these are the executor's own steps, in its order.
    unsafe {
        let (plan, row) = ((*node).ps.plan, (*(*node).ss_currentRelation).rd_att);
        (*node).ps.subPlan = null_mut();
        pg_sys::ExecInitScanTupleSlot(
            executor,
            node,
            row,
            &raw const pg_sys::TTSOpsBufferHeapTuple,
        );
        pg_sys::ExecAssignScanProjectionInfo(node);
        (*node).ps.qual = pg_sys::ExecInitQual((*plan).qual, node.cast());
    }
}

unsafe extern "C-unwind" fn execute(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // Without pgrx's guard, so that the errors of filters and projections pass untouched.
    unsafe extern "C-unwind" {
        fn ExecScan(
            node: *mut ScanState,
            next: pg_sys::ExecScanAccessMtd,
            recheck: pg_sys::ExecScanRecheckMtd,
        ) -> *mut TupleTableSlot;
    }
    unsafe extern "C-unwind" fn next(node: *mut ScanState) -> *mut TupleTableSlot {
        // SAFETY: `ExecScan` calls this with the node.
        unsafe { enter(|| scan_of(node).expect("the scan has begun").next()) }
    }
    /// Is asked about the new version of a row that was updated while a command waited to lock it.
    unsafe extern "C-unwind" fn recheck(node: *mut ScanState, row: *mut TupleTableSlot) -> bool {
        // SAFETY: `ExecScan` calls this with the node and a row of its table.
        unsafe { enter(|| Ok(scan_of(node).expect("the scan has begun").recheck(row))) }
    }
    // SAFETY: the executor calls this, and the frame has nothing to drop.
    unsafe { ExecScan(node.cast(), Some(next), Some(recheck)) }
}

unsafe extern "C-unwind" fn rescan(node: *mut CustomScanState) {
    // SAFETY: the executor calls this.
    unsafe {
        enter(|| {
            scan_of(node).into_iter().for_each(Scan::restart);
            pg_sys::ExecScanReScan(node.cast());
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: the executor calls this once, and last.
    unsafe {
        enter(|| {
            scan_of(node).into_iter().for_each(|scan| scan.end());
            Ok(())
        });
    }
}
