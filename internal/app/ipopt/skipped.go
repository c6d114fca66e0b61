package ipopt

import (
	"errors"
	"slices"
	"strings"
)

// skip notes a setting that has no effect here, or refuses one that Ipopt would refuse.
func (o *Options) skip(s setting) error {
	name, isForRestoration := strings.CutPrefix(s.name, "resto.")
	name = strings.TrimPrefix(name, "resto.") // Ipopt's restoration has one of its own
	if _, isKnown := Usages()[name]; !isKnown {
		return errors.New(`unknown option; "saddle -=" lists them`)
	}
	if s.value == "" {
		return errors.New("it needs a value")
	}
	if name == "linear_solver" { // scripts find out which there are by trying them
		if err := choice(new(string), strings.Fields(linearSolvers)...)(s.value); err != nil {
			return err
		}
	}
	reason := "Saddle's restoration takes no options"
	for _, group := range skipped {
		if !isForRestoration && slices.Contains(strings.Fields(group.names), name) {
			reason = group.reason
		}
	}
	o.note("ignoring Ipopt's option %s, since %s", s.name, reason)
	return nil
}

func skippedNames() (names []string) {
	for _, group := range skipped {
		names = append(names, strings.Fields(group.names)...)
	}
	return names
}

const linearSolvers = "ma27 ma57 ma77 ma86 ma97 mumps pardiso pardisomkl spral wsmp custom"

// skipped has all the options of Ipopt 3.14 that are not honoured.
//
//nolint:misspell // The names are spelled as Ipopt spells them.
var skipped = []struct{ reason, names string }{
	{"Saddle always drives the barrier parameter to 0", `
		mu_target`},
	{"Saddle does its own linear algebra", `
		dependency_detection_with_rhs dependency_detector fast_step_computation hsllib linear_scaling_on_demand
		linear_solver linear_system_scaling ma27_ignore_singularity ma27_la_init_factor ma27_liw_init_factor
		ma27_meminc_factor ma27_pivtol ma27_pivtolmax ma27_print_level ma27_skip_inertia_check ma28_pivtol
		ma57_automatic_scaling ma57_block_size ma57_node_amalgamation ma57_pivot_order ma57_pivtol ma57_pivtolmax
		ma57_pre_alloc ma57_print_level ma57_small_pivot_flag ma77_buffer_lpage ma77_buffer_npage ma77_file_size
		ma77_maxstore ma77_nemin ma77_order ma77_print_level ma77_small ma77_static ma77_u ma77_umax ma86_nemin
		ma86_order ma86_print_level ma86_scaling ma86_small ma86_static ma86_u ma86_umax ma97_dump_matrix ma97_nemin
		ma97_order ma97_print_level ma97_scaling ma97_scaling1 ma97_scaling2 ma97_scaling3 ma97_small ma97_solve_blas3
		ma97_switch1 ma97_switch2 ma97_switch3 ma97_u ma97_umax max_refinement_steps min_refinement_steps
		mumps_dep_tol mumps_mem_percent mumps_mpi_communicator mumps_permuting_scaling mumps_pivot_order mumps_pivtol
		mumps_pivtolmax mumps_print_level mumps_scaling pardiso_iter_coarse_size pardiso_iter_dropping_factor
		pardiso_iter_dropping_schur pardiso_iter_inverse_norm_factor pardiso_iter_max_levels pardiso_iter_max_row_fill
		pardiso_iter_relative_tol pardiso_iterative pardiso_matching_strategy pardiso_max_droptol_corrections
		pardiso_max_iter pardiso_max_iterative_refinement_steps pardiso_msglvl pardiso_order pardiso_out_of_core_power
		pardiso_redo_symbolic_fact_only_if_inertia_wrong pardiso_repeated_perturbation_means_singular
		pardiso_skip_inertia_check pardisolib pardisomkl_matching_strategy pardisomkl_max_iterative_refinement_steps
		pardisomkl_msglvl pardisomkl_order pardisomkl_out_of_core_power
		pardisomkl_redo_symbolic_fact_only_if_inertia_wrong pardisomkl_repeated_perturbation_means_singular
		pardisomkl_skip_inertia_check residual_improvement_factor residual_ratio_max residual_ratio_singular
		spral_cpu_block_size spral_gpu_perf_coeff spral_ignore_numa spral_max_load_inbalance spral_min_gpu_work
		spral_nemin spral_order spral_pivot_method spral_print_level spral_scaling spral_scaling_1 spral_scaling_2
		spral_scaling_3 spral_small spral_small_subtree_threshold spral_switch_1 spral_switch_2 spral_switch_3 spral_u
		spral_umax spral_use_gpu wsmp_inexact_droptol wsmp_inexact_fillin_limit wsmp_iterative wsmp_max_iter
		wsmp_no_pivoting wsmp_num_threads wsmp_ordering_option wsmp_ordering_option2 wsmp_pivtol wsmp_pivtolmax
		wsmp_scaling wsmp_singularity_threshold wsmp_skip_inertia_check wsmp_write_matrix_iteration`},
	{"Saddle differentiates the model exactly", `
		check_derivatives_for_naninf derivative_test derivative_test_first_index derivative_test_perturbation
		derivative_test_print_all derivative_test_tol findiff_perturbation grad_f_constant gradient_approximation
		halt_on_ampl_error hessian_constant jac_c_constant jac_d_constant jacobian_approximation
		point_perturbation_radius`},
	{"Saddle has no such output", `
		debug_print_level inf_pr_output print_advanced_options print_frequency_time print_info_string
		print_options_documentation print_options_mode print_timing_statistics skip_finalize_solution_call
		timing_statistics`},
	{"Saddle picks its own distance from the bounds and its own first multipliers", `
		bound_frac bound_mult_init_method bound_mult_init_val bound_push constr_mult_init_max least_square_init_duals
		least_square_init_primal slack_bound_frac slack_bound_push warm_start_bound_frac warm_start_bound_push
		warm_start_entire_iterate warm_start_mult_bound_push warm_start_mult_init_max warm_start_same_structure
		warm_start_slack_bound_frac warm_start_slack_bound_push warm_start_target_mu`},
	{"it tunes Ipopt's own algorithm", `
		accept_after_max_steps accept_every_trial_step adaptive_mu_globalization
		adaptive_mu_kkt_norm_type adaptive_mu_kkterror_red_fact adaptive_mu_kkterror_red_iters
		adaptive_mu_monotone_init_factor adaptive_mu_restore_previous_iterate adaptive_mu_safeguard_factor alpha_for_y
		alpha_for_y_tol alpha_min_frac alpha_red_factor barrier_tol_factor bound_mult_reset_threshold chi_cup chi_hat
		chi_tilde constr_mult_reset_threshold constraint_violation_norm_type corrector_compl_avrg_red_fact
		corrector_type delta delta_y_max epsilon_c eta_min eta_penalty eta_phi evaluate_orig_obj_at_resto_trial
		expect_infeasible_problem expect_infeasible_problem_ctol expect_infeasible_problem_ytol fast_des_fact
		filter_margin_fact filter_max_margin filter_reset_trigger first_hessian_perturbation fixed_mu_oracle
		fixed_variable_treatment gamma_hat gamma_phi gamma_theta gamma_tilde hessian_approximation_space
		jacobian_regularization_exponent jacobian_regularization_value kappa_d kappa_sigma kappa_soc kappa_x_dis
		kappa_y_dis limited_memory_aug_solver limited_memory_init_val limited_memory_init_val_max
		limited_memory_init_val_min limited_memory_initialization limited_memory_max_history
		limited_memory_max_skipping limited_memory_special_for_resto limited_memory_update_type line_search_method
		magic_steps max_filter_resets max_hessian_perturbation max_resto_iter max_soc max_soft_resto_iters
		mehrotra_algorithm min_alpha_primal min_hessian_perturbation mu_allow_fast_monotone_decrease mu_init
		mu_linear_decrease_factor mu_max mu_max_fact mu_min mu_oracle mu_strategy mu_superlinear_decrease_power
		mult_diverg_feasibility_tol mult_diverg_y_tol neg_curv_test_reg neg_curv_test_tol
		never_use_fact_cgpen_direction never_use_piecewise_penalty_ls nu_inc nu_init num_linear_variables obj_max_inc
		pen_des_fact pen_init_fac pen_theta_max_fact penalty_init_max penalty_init_min penalty_max
		penalty_update_compl_tol penalty_update_infeasibility_tol perturb_always_cd perturb_dec_fact perturb_inc_fact
		perturb_inc_fact_first piecewisepenalty_gamma_infeasi piecewisepenalty_gamma_obj
		quality_function_balancing_term quality_function_centrality quality_function_max_section_steps
		quality_function_norm_type quality_function_section_qf_tol quality_function_section_sigma_tol recalc_y
		recalc_y_feas_tol replace_bounds required_infeasibility_reduction resto_failure_feasibility_threshold
		resto_penalty_parameter resto_proximity_weight rho s_max s_phi s_theta sigma_max sigma_min
		skip_corr_if_neg_curv skip_corr_in_monotone_mode slack_move soc_method soft_resto_pderror_reduction_factor
		start_with_resto tau_min theta_max_fact theta_min theta_min_fact tiny_step_tol tiny_step_y_tol vartheta
		watchdog_shortened_iter_trigger watchdog_trial_iter_max`},
}
