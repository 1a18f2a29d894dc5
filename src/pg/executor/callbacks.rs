//! The `CustomExecMethods`, which call a [`CustomScan`].

use std::ffi::{CStr, c_int};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomScanState, EState, ExplainState, List, ScanState, TupleTableSlot};

use super::carriers::fill_in;
use super::node::{NodeState, within};
use super::{Explain, Node};
use crate::error::Result;
use crate::pg::enter;
use crate::pg::evaluate::clear;
use crate::pg::memory::adopt;
use crate::pg::nodes::new_node;

/// A kind of scan. It is generic over the query's memory, so that it can keep no handle beyond that.
pub trait CustomScan: 'static {
    const NAME: &'static CStr;

    type Running<'a>: RunningScan;

    /// Is called for a plan that is only explained too, and reads nothing.
    fn begin<'a>(node: Node<'a>) -> Result<Self::Running<'a>>;
}

/// It is dropped after its end, or with the query's memory after an error, and that must not call the
/// server. Only [`RunningScan::end`] releases what the server holds for it.
pub trait RunningScan {
    /// Puts the next row that passes the node's filter in its slot, if there is one.
    fn next(&mut self) -> Result<bool>;

    /// The recheck of `EvalPlanQual`: whether the scan would return the row in the node's slot. That is
    /// the new version of a row that was updated while a command waited to lock it.
    fn recheck(&mut self) -> Result<bool>;

    /// `ReScanCustomScan`: the scan starts over, with the parameters as they are at its next row.
    fn restart(&mut self) -> Result<()>;

    /// The node then ends its fetches and closes its indexes.
    fn end(&mut self) -> Result<()>;

    fn explain(&self, output: &Explain);
}

/// Lets a parallel worker read a plan that has such a node.
pub fn install<S: CustomScan>() {
    // SAFETY: the methods last for the session.
    unsafe { pg_sys::RegisterCustomScanMethods(scan_methods::<S>()) }
}

pub fn scan_methods<S: CustomScan>() -> &'static pg_sys::CustomScanMethods {
    State::<S>::SCAN
}

/// A scan without its lifetime, which is in truth that of its node.
type Erased<S> = <S as CustomScan>::Running<'static>;

#[repr(C)]
struct State<S: CustomScan> {
    node: NodeState,
    /// `None` once it has ended.
    scan: *mut Option<Erased<S>>,
}

impl<S: CustomScan> State<S> {
    const SCAN: &pg_sys::CustomScanMethods = &pg_sys::CustomScanMethods {
        CustomName: S::NAME.as_ptr(),
        CreateCustomScanState: Some(create::<S>),
    };

    const EXECUTION: &pg_sys::CustomExecMethods = &pg_sys::CustomExecMethods {
        CustomName: S::NAME.as_ptr(),
        BeginCustomScan: Some(begin::<S>),
        ExecCustomScan: Some(execute::<S>),
        EndCustomScan: Some(end::<S>),
        ReScanCustomScan: Some(rescan::<S>),
        ExplainCustomScan: Some(explain::<S>),
        MarkPosCustomScan: None,
        RestrPosCustomScan: None,
        EstimateDSMCustomScan: None,
        InitializeDSMCustomScan: None,
        ReInitializeDSMCustomScan: None,
        InitializeWorkerCustomScan: None,
        ShutdownCustomScan: None,
    };
}

/// # Safety
/// The executor called the caller with `node`, which [`create`] made and which has begun.
#[inline(always)]
unsafe fn with_scan<S: CustomScan, R>(
    node: *mut impl Sized,
    work: impl FnOnce(&mut Erased<S>) -> Result<R>,
) -> R {
    // SAFETY: the scan lasts as long as the node, and the executor does not enter a node twice.
    unsafe {
        enter(|| work((*(*node.cast::<State<S>>()).scan).as_mut().expect("it has not ended")))
    }
}

unsafe extern "C-unwind" fn create<S: CustomScan>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut state = CustomScanState {
        methods: State::<S>::EXECUTION,
        #[cfg(not(feature = "pg15"))]
        slotOps: &raw const pg_sys::TTSOpsBufferHeapTuple,
        ..Default::default()
    };
    state.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
    // SAFETY: the executor calls this.
    unsafe {
        enter(|| Ok(new_node(State::<S> { node: NodeState::new(state), scan: null_mut() }).cast()))
    }
}

unsafe extern "C-unwind" fn begin<S: CustomScan>(
    node: *mut CustomScanState,
    executor: *mut EState,
    flags: c_int,
) {
    // SAFETY: `ExecInitCustomScan` calls this with the node set up, in the context of the query.
    unsafe {
        enter(|| {
            #[cfg(feature = "pg15")]
            use_heap_slot(&raw mut (*node).ss, executor);
            let scan = S::begin(Node::new(node.cast(), flags))?;
            (*node.cast::<State<S>>()).scan = adopt((*executor).es_query_cxt, Some(scan))?;
            Ok(())
        });
    }
}

/// Version 15 gives every custom scan a virtual slot, which has no system columns, and compiles the
/// node's expressions for that kind. This does both again.
#[cfg(feature = "pg15")]
unsafe fn use_heap_slot(node: *mut ScanState, executor: *mut EState) {
    // SAFETY: these are the steps of `ExecInitCustomScan`, in its order.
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

unsafe extern "C-unwind" fn execute<S: CustomScan>(
    node: *mut CustomScanState,
) -> *mut TupleTableSlot {
    // Without pgrx's guard, so that the errors of projections pass untouched.
    unsafe extern "C-unwind" {
        fn ExecScan(
            node: *mut ScanState,
            next: pg_sys::ExecScanAccessMtd,
            recheck: pg_sys::ExecScanRecheckMtd,
        ) -> *mut TupleTableSlot;
    }
    unsafe extern "C-unwind" fn next<S: CustomScan>(node: *mut ScanState) -> *mut TupleTableSlot {
        // SAFETY: `ExecScan` calls this with the node, and sets the context's row again afterwards.
        unsafe {
            let slot = (*node).ss_ScanTupleSlot;
            (*(*node).ps.ps_ExprContext).ecxt_scantuple = slot;
            with_scan::<S, _>(node, |scan| {
                if !scan.next()? {
                    clear(slot);
                }
                Ok(slot)
            })
        }
    }
    unsafe extern "C-unwind" fn recheck<S: CustomScan>(
        node: *mut ScanState,
        row: *mut TupleTableSlot,
    ) -> bool {
        // SAFETY: `ExecScan` calls this with the node and a row of its table.
        unsafe {
            (*(*node).ps.ps_ExprContext).ecxt_scantuple = row;
            with_scan::<S, _>(node, RunningScan::recheck)
        }
    }
    // SAFETY: the executor calls this, and the frame has nothing to drop.
    unsafe {
        let state = node.cast::<NodeState>();
        (*state).hashed.exchange();
        let row = ExecScan(node.cast(), Some(next::<S>), Some(recheck::<S>));
        (*state).hashed.exchange();
        fill_in(node.cast(), row);
        row
    }
}

unsafe extern "C-unwind" fn rescan<S: CustomScan>(node: *mut CustomScanState) {
    // SAFETY: the executor calls this.
    unsafe {
        with_scan::<S, _>(node, |scan| {
            pg_sys::ExecScanReScan(node.cast());
            let (state, memory) = (node.cast::<NodeState>(), (*(*node).ss.ps.state).es_query_cxt);
            within(memory, || (*state).hashed.restart(node.cast()));
            scan.restart()
        });
    }
}

unsafe extern "C-unwind" fn end<S: CustomScan>(node: *mut CustomScanState) {
    // SAFETY: the executor calls this once, and last. Only the scan has handles from the node.
    unsafe {
        enter(|| {
            let state = node.cast::<State<S>>();
            let scan = &mut *(*state).scan;
            scan.as_mut().map_or(Ok(()), RunningScan::end)?;
            *scan = None;
            (*state).node.release();
            Ok(())
        });
    }
}

unsafe extern "C-unwind" fn explain<S: CustomScan>(
    node: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut ExplainState,
) {
    // SAFETY: `ExplainNode` calls this.
    unsafe {
        with_scan::<S, _>(node, |scan| {
            scan.explain(&Explain::new(node.cast(), ancestors, output));
            Ok(())
        });
    }
}
