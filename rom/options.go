package rom

import (
	"cmp"
	"fmt"

	"github.com/saddle-opt/saddle/internal/base/limits"
)

// Options tune the models. The zero value works. A problem in time takes no Strategy and no PetrovGalerkin.
type Options struct {
	// NoTensors evaluates models on the mesh even if the system is quadratic,
	// which is slower but takes less memory.
	NoTensors bool
	// Strategy selects the sensitivities in the basis. The default is those at
	// the centre. With more than 100 controls there are none, and no tensors.
	Strategy Strategy
	// History is the number of earlier centres whose states and adjoints the
	// basis holds. The default is 5, and 20 with more than 100 controls.
	History int
	// MaxColumns limits each field's basis, before supremizers, by a proper
	// orthogonal decomposition. The state and the adjoints at the centre are
	// always kept. The default is no limit, and 60 for a problem in time, where
	// nothing is always kept.
	MaxColumns int
	// PetrovGalerkin tests the equation with J·V, for the Jacobian J at the
	// centre, which minimizes the linearized residual. That is stable where
	// Galerkin's method is not, as in convection. It implies NoTensors.
	PetrovGalerkin bool
	// Hyperreduction says when models are evaluated on a sample of the cells. The
	// default is when it pays.
	Hyperreduction Hyperreduction
}

// A Strategy says which sensitivities a basis holds. The four are the types of
// Section 4.2.2 in Grundvig and Heinkenschloss (2024).
type Strategy int

// The strategies.
const (
	CurrentSensitivities Strategy = iota // type 3: those at the centre
	NoSensitivities                      // type 1
	FirstSensitivities                   // type 2: those at the first centre
	AllSensitivities                     // type 4: those at every centre that is kept
)

// A Hyperreduction says when a model is evaluated on a sample of the cells. It
// matters only for a system that is or embeds a *fem.System, has at most 100
// controls, and whose models have neither tensors nor a rigorous bound.
//
// A type that embeds a *fem.System may override its residual or its outputs, which
// the cells then no longer describe. Where the two differ at its centre, a model
// uses the whole mesh, or with [Always] returns an error.
type Hyperreduction int

// The choices.
const (
	WhenItPays Hyperreduction = iota // if the mesh is large beside the basis
	Always
	Never
)

const (
	// defaultHistory is short, since the sensitivities at the centre carry most of a basis.
	defaultHistory = 5
	// manyControlsHistory is longer, since earlier centres must then stand in for sensitivities.
	manyControlsHistory = 20
)

// withDefaults returns the options that apply to a problem with so many controls.
func (o Options) withDefaults(controls int) Options {
	if controls > limits.FewControls {
		o.NoTensors = true
		o.Strategy = NoSensitivities
		o.History = cmp.Or(o.History, manyControlsHistory)
	}
	o.History = cmp.Or(o.History, defaultHistory)
	if o.PetrovGalerkin {
		o.NoTensors = true
	}
	return o
}

func (o Options) check() error {
	knownStrategy := CurrentSensitivities <= o.Strategy && o.Strategy <= AllSensitivities
	knownHyperreduction := WhenItPays <= o.Hyperreduction && o.Hyperreduction <= Never
	if !knownStrategy || !knownHyperreduction || o.History < 0 || o.MaxColumns < 0 {
		return fmt.Errorf("rom: invalid options %+v", o)
	}
	return nil
}
