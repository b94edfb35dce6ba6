"""Plain functions on arrays that run interpreted for small jobs and compiled for long ones.

Whatever decides a move uses only + − × ÷ on doubles, so both ways agree to the last bit.
"""
