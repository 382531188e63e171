"""Projection of many lifelong policies in a market with factors, with some of them as the controls.

On any path, a policy's present values are nearly a linear function of those of a few dozen others, the leaders. Their
means are found once, on many paths. Every other policy follows them on few paths, which are weighted so that the
leaders come out right. The leaders are found in tiers, each the controls of the next: multifidelity Monte Carlo
(Peherstorfer, Willcox and Gunzburger 2016).
"""
