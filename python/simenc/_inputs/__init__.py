"""Turns what users pass into what the native code takes.

There is one rule: the same values mean the same in any container, or else a TypeError says what to
pass. `containers` takes the values out, and `objects` is the one place that knows what a Python
object means. Nothing on the way to an `Encoding` runs a Polars query, since Polars' threads do not
survive a fork.
"""
