package pde

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A StateSolver is a way to solve the linear systems of a state equation. The zero value is [AutoSolver], or
// [DirectSolver] if the options name a back end, or if factors are kept out of core or on several MPI ranks.
type StateSolver string

// The ways to solve.
const (
	// AutoSolver picks one of the other two by the time and the memory that it predicts. It turns to a factorization
	// if iteration fails, or proves the slower way.
	AutoSolver StateSolver = "auto"
	// DirectSolver factorizes the Jacobian.
	DirectSolver StateSolver = "direct"
	// IterativeSolver uses a Krylov method with multigrid, and fails where that does. A system of at most 200
	// unknowns is still factorized.
	IterativeSolver StateSolver = "iterative"
)

// Validate returns an error if it is none of those.
func (s StateSolver) Validate() error {
	known := []StateSolver{AutoSolver, DirectSolver, IterativeSolver}
	if s != "" && !slices.Contains(known, s) {
		return fmt.Errorf("unknown state solver %q; choose one of %q", s, known)
	}
	return nil
}

// SetStateSolver replaces the option StateSolver of the problem and of its coarse versions. It must not be called
// while they are in use.
func (p *Problem) SetStateSolver(s StateSolver) error {
	if err := s.Validate(); err != nil {
		return fmt.Errorf("pde: %w", err)
	}
	if s != p.options.StateSolver {
		p.options.StateSolver = s
		p.solver.Close()
		p.solver = p.newSolver()
	}
	if p.options.Coarse != nil {
		return p.options.Coarse.Problem.SetStateSolver(s)
	}
	return nil
}

// iteration returns the options for a Krylov method on a state with the given blocks. forms has the weak form of each
// load case, or nil for one that has none.
func (p *Problem) iteration(forms []*fem.System, blocks []int) iterative.Options {
	var options iterative.Options
	// Whoever names a back end, or spreads factors over a disk or a cluster, wants factors.
	wantsFactors := p.options.Backend != nil || direct.MemoryShare() < 1
	switch choice := p.options.StateSolver; {
	case choice == IterativeSolver:
		options.Use = iterative.Always
	case choice == AutoSolver || choice == "" && !wantsFactors:
		options.Use = iterative.WhenItPays
	}
	if slices.Contains(forms, nil) {
		return options
	}

	var ownBlocks []int
	var describers []func() multigrid.Options
	for _, form := range forms {
		fields := form.Cellwise().(cellwise.Fields)
		options.Dim = max(options.Dim, fields.Dim())
		for field, size := range form.Blocks() {
			ownBlocks = append(ownBlocks, size)
			describers = append(describers, func() multigrid.Options { return fields.Multigrid(field) })
		}
	}
	if slices.Equal(ownBlocks, blocks) {
		options.Describe = func(block int) multigrid.Options { return describers[block]() }
	}
	return options
}

// formsOf returns the weak form that each load case is or embeds, or nil for one that has none.
func formsOf(system System) (forms []*fem.System) {
	for _, c := range casesOf(system) {
		var form *fem.System
		if holder, ok := c.(interface{ Cellwise() cellwise.System }); ok {
			form, _ = holder.Cellwise().Whole().(*fem.System)
		}
		forms = append(forms, form)
	}
	return forms
}
