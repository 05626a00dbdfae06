"""HDBSCAN's clusters of a tree or forest, and all that follows from them.

options     the ways of picking clusters, and the memory that they take
condense    the condensed tree, from edges in order
selection   the clusters that are picked from it, with labels, strengths and outlier scores
tables      the condensed tree as a table
model       all of those for rows in memory, under the `metrics` of scikit-learn
prediction  where new rows would join
centres     centroids and medoids
"""
