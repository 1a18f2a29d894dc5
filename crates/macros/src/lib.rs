//! For simenc-core alone. This is no part of the public interface.

use proc_macro::TokenStream;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, Item, parse_macro_input, parse_quote};

/// Compiles a function, or all those of an `impl` or a trait, for the instruction set of its caller.
///
/// A function gets an instruction set's features only by being inlined into one that has them, which
/// is `Kernel::enter`. So this marks each function `#[inline(always)]`, unless it has its own `inline`
/// or `cold`, and also each closure that it passes.
///
/// A method marked `#[apart]` enters `self.kernel` anew, and so stays a function of its own. That
/// keeps a rare or shared part from weighing on its callers.
#[proc_macro_attribute]
pub fn inlined(_: TokenStream, item: TokenStream) -> TokenStream {
    let mut item = parse_macro_input!(item as Item);
    Inliner.visit_item_mut(&mut item);
    item.into_token_stream().into()
}

struct Inliner;

impl VisitMut for Inliner {
    fn visit_item_fn_mut(&mut self, function: &mut syn::ItemFn) {
        inline(&mut function.attrs);
        visit_mut::visit_item_fn_mut(self, function);
    }

    fn visit_trait_item_fn_mut(&mut self, method: &mut syn::TraitItemFn) {
        if method.default.is_some() {
            inline(&mut method.attrs);
        }
        visit_mut::visit_trait_item_fn_mut(self, method);
    }

    fn visit_impl_item_fn_mut(&mut self, method: &mut syn::ImplItemFn) {
        if let Some(marker) = method.attrs.iter().position(|it| it.path().is_ident("apart")) {
            method.attrs.remove(marker);
            let body = &method.block;
            method.block = parse_quote!({ self.kernel.enter(move || #body) });
        }
        inline(&mut method.attrs);
        visit_mut::visit_impl_item_fn_mut(self, method);
    }

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        // Only as an argument may a closure have an attribute.
        if let Expr::Call(syn::ExprCall { args, .. })
        | Expr::MethodCall(syn::ExprMethodCall { args, .. }) = expression
        {
            for argument in args {
                if let Expr::Closure(closure) = argument {
                    inline(&mut closure.attrs);
                }
            }
        }
        visit_mut::visit_expr_mut(self, expression);
    }
}

fn inline(attributes: &mut Vec<Attribute>) {
    if !attributes.iter().any(|it| it.path().is_ident("inline") || it.path().is_ident("cold")) {
        attributes.push(parse_quote!(#[inline(always)]));
    }
}
