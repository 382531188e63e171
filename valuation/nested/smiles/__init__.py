"""Tables of options on a fund or an average, as implied deviations, by corrected LBSC or by the recursion."""
