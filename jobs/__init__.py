"""The mrjob jobs, one MPC round a file. Each is run by the folder of runners/stages named here.

read      points: ingest, check_ids. A matrix: ingest_matrix. Stored: load_tree
          texts and lists: ingest_sets
          pairs: ingest_pairs; then whole_pairs, or match_ids and number_ids
methods   in one task: whole. Core distances: shelve, cores. Halo: regions, halo. Grid: grid
          --group-by: count_groups, groups
          sieve: draft, order, arrange, sweep (or chunk_pairs); with an old tree, reuse_tree and
          sweep_new. Projections: projection, join_rows, grow_forest. Pigeonhole: pigeonhole
          prefixes: whole_sets; or prefixes, bitmaps, teams, deal_sets and set_cells
          sketches: resample; whole, or sketch, place, gather and weigh
          a dense matrix: matrix_cores, matrix_tiles. Pairs: pair_edges, reconcile, pair_cores
tree      edge_union, min_edge, relabel, sort_tree; or kruskal
cut       cut_whole. By levels: label, lone_rows, tally, number, edge_clusters
previous  rows: recall, match_rows. Cluster numbers: overlap, heirs, successors
write     name_edges, write. The input's own rows: survey, write_rows; for --keep, contenders and
          keepers; and for --show, show_rows
"""
