//! The server's lists and expression trees.

use std::ffi::c_void;

use pgrx::pg_sys::{self, List, Node, NodeTag};
use smallvec::SmallVec;

use super::checkpoint;

/// The pointers in a list.
///
/// # Safety
/// `list` is empty or a list of pointers to `T`, which does not change during the iteration.
pub unsafe fn items<T>(list: *const List) -> impl ExactSizeIterator<Item = *mut T> + Clone {
    // SAFETY: the cells hold pointers.
    unsafe { cells(list).iter().map(|cell| cell.ptr_value.cast()) }
}

/// The cells of a list.
///
/// # Safety
/// `list` is empty or a list, which does not change during `'a`.
pub unsafe fn cells<'a>(list: *const List) -> &'a [pg_sys::ListCell] {
    // SAFETY: an empty list is null, and another has `length` cells.
    unsafe {
        list.as_ref().map_or(&[], |l| std::slice::from_raw_parts(l.elements, l.length as usize))
    }
}

/// # Safety
/// `list` is empty or a list of OIDs, which does not change during the iteration.
pub unsafe fn oids(list: *const List) -> impl Iterator<Item = pg_sys::Oid> {
    // SAFETY: the cells hold OIDs.
    unsafe { cells(list).iter().map(|cell| cell.oid_value) }
}

/// A list in the current context.
pub fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: the list starts empty, and gets only pointers.
    items
        .into_iter()
        .fold(std::ptr::null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.cast()) })
}

/// Moves a structure into the current context, which never drops it.
pub fn new_node<T>(node: T) -> *mut T {
    const {
        assert!(!std::mem::needs_drop::<T>() && align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize)
    };
    // SAFETY: the block is large and aligned enough.
    unsafe {
        let block = pg_sys::palloc(size_of::<T>()).cast::<T>();
        block.write(node);
        block
    }
}

/// `node` as a `T`, if it has that type's `tag`.
///
/// # Safety
/// `node` is null or a node that lasts for `'a`, and `tag` is that of `T`.
pub unsafe fn node_as<'a, T>(node: *mut impl Sized, tag: NodeTag) -> Option<&'a mut T> {
    // SAFETY: the tag says that it is a `T`.
    unsafe { pgrx::is_a(node.cast(), tag).then(|| &mut *node.cast()) }
}

/// Nodes that are still to be visited.
pub type Pending = SmallVec<[*mut Node; 16]>;

/// Adds the nodes that `node` is directly made of, in their order. Some may be lists.
///
/// # Safety
/// `node` is an expression, a query or a list of those.
pub unsafe fn add_children(node: *mut Node, children: &mut Pending) {
    unsafe extern "C-unwind" fn add(child: *mut Node, children: *mut c_void) -> bool {
        // SAFETY: the server's walkers call this, with the context that they were given.
        unsafe { (*children.cast::<Pending>()).extend((!child.is_null()).then_some(child)) };
        false
    }
    checkpoint();
    let children = (&raw mut *children).cast();
    // SAFETY: each walker is given the kind of node that it takes.
    unsafe {
        match (*node).type_ {
            NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param => false,
            NodeTag::T_Query => pg_sys::query_tree_walker(node.cast(), Some(add), children, 0),
            _ => pg_sys::expression_tree_walker(node, Some(add), children),
        };
    }
}

/// Whether `test` holds for a node of an expression or a query, subqueries included. It does not recurse,
/// so any tree that the server has taken is shallow enough.
///
/// # Safety
/// `tree` is null, an expression, a query or a list of those.
pub unsafe fn any_node(tree: *mut Node, test: &mut dyn FnMut(*mut Node) -> bool) -> bool {
    let mut pending = Pending::from_iter((!tree.is_null()).then_some(tree));
    while let Some(node) = pending.pop() {
        if test(node) {
            return true;
        }
        let first = pending.len();
        // SAFETY: it is a node of the tree.
        unsafe { add_children(node, &mut pending) };
        pending[first..].reverse();
    }
    false
}
