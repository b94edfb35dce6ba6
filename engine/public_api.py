"""The public API: each name that later releases keep, with the public members of each class.

Anything that is not listed here is private, even without a leading underscore. A subclass also has
the public members of its base classes. ``docs/reference.md`` is generated from this list.
"""

PUBLIC_API = {
    "engine": {
        "ba_gamma": "",
        "ba_gamma_fit": "",
        "check": "",
        "export": "",
        "like": "",
        "load_run": "",
        "measure": "",
        "plot": "",
        "read_graph": "",
        "relative_log_probability": "",
        "save_run": "",
        "superstar_graph": "",
        "Breakpoint": "expression enabled hit_count",
        "Candidate": """
            kind degrees counts eligible q log_q probability factors changes equation claims payoff
            nodes picks score_name log_score figures to_dict""",
        "Check": """
            steps agrees sentences first_difference differing_steps q_fit q_interval explained_by
            growth notes fit to_dict""",
        "Claim": "degree quota count value owed",
        "Condition": "kind value comparison expression",
        "Difference": "step line kind reason took expected to_dict",
        "Event": "candidates chosen greedy candidate_count greedy_chance move to_dict",
        "Factor": "symbol log_numerator log_denominator value",
        "FileError": "",
        "Geometric": "success",
        "Graph": """
            nodes edges names notes source read_flags input_format read_as degrees name adjacency
            components""",
        "Growth": """
            overlays stop from_settings overlay settings watcher steps furthest names seed nodes
            edge_count edges degrees fitness histogram max_degree log_likelihood dense explain_stop
            verdict graph to_networkx history sketch link_shares peek step back go_to run_to
            run_until set_max_edges force forced replayed differences copy name bookmarks
            breakpoints watches evaluate_expression find_steps find_differences run_to_breakpoint
            run_to_difference fork""",
        "GrowthStopped": "",
        "History": "log_likelihood max_degree nodes hub steps links_by_degree name record",
        "Measures": """
            nodes edges components max_degree assortativity clustering degree_entropy link_entropy
            mean_path_length mean_path_length_error mean_path_length_sampled hubs hub_threshold
            k_min gamma_mle gamma_mean gamma_tail k_min_tail gamma_tail_error target ks_distance
            tv_distance misses theory_misses super_stars without_hub attack_to_halve
            failure_to_halve outbreak outbreak_error transmission verdict degree_pairs to_dict""",
        "Move": "kind degrees changes",
        "Nodes": "degree age fitness shared picked neighbours",
        "Overlay": "run is_branch",
        "Pick": "node degree age fitness weight total neighbour_of estimated chance",
        "Poisson": "rate",
        "PowerLaw": "gamma m cmax alpha epsilon",
        "Progress": "task done total stage",
        "Record": "step kind degrees edges decided_by below_one log_likelihood differs",
        "RuleError": "",
        "SettingError": "",
        "Settings": """
            target q seed scheme start node_weight max_edges stop_below_one rule parameters traits
            shown_target aim notes lacks scheme_class keeps_quotas draws_degrees least_degree_sum
            new_scheme default_budget check_nodes""",
        "Sketch": """
            lines newest_lines newest hubs frame total_edges branches branch_ranks points edges
            degrees parents hub_edges next_lines""",
        "State": "nodes edges histogram newest_degree target",
        "SuperstarError": "",
        "Table": "weights m tail nodes edges flags remarks from_function",
        "Target": """
            log_p log_tail p share_above as_given mean_degree cutoff ratio links k_min node_weight
            edges_per_node notes options arguments""",
        "Verdict": """
            comparisons sentences brief alarming theory shape adjusted misses theory_misses""",
        "Watcher": "",
    },
    "engine.schemes": {
        "DEFAULT_SCHEME": "",
        "SCHEMES": "",
        "PickScheme": "pick",
        "NodeScheme": "weight fitness checked_weights weight_working",
        "PayoffScheme": "payoff",
        "Parameter": "name default low high help",
        "SchemeBase": "name parameters traits variant value check_start has_fitness",
        "Traits": """
            default_q ignores has_q uses_target adjusts_target needs_seed picks_nodes
            keeps_endpoints""",
        "Wording": "equation label title goal reason working",
    },
}
