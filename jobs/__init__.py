"""The mrjob jobs, one MPC round a file. Each is run by the folder of runners/stages named here.

read      points: ingest, check_ids. Pairs: ingest_pairs, match_ids, number_ids. Stored: load_tree
methods   in one task: whole. Core distances: shelve, cores. Halo: halo. Grid: grid
          sieve: draft, order, arrange, sweep (or chunk_pairs); with an old tree, reuse_tree and
          sweep_new. Projections: projection, join_rows, grow_forest. Pigeonhole: pigeonhole
          given distances: matrix_tiles, pair_edges
tree      edge_union, min_edge, relabel, sort_tree
cut       cut_whole. By levels: label, lone_rows, tally, number, edge_clusters
previous  rows: recall, match_rows. Cluster numbers: overlap, heirs, successors
write     name_edges, write
"""
