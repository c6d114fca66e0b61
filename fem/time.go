package fem

import "github.com/saddle-opt/saddle/internal/bridge/unsteady"

// Time is the span of an unsteady problem, from 0 to End, in so many equal Steps.
type Time struct {
	End   float64
	Steps int
	// Scheme is BackwardEuler by default.
	Scheme Scheme
}

// A Scheme is a formula for one step in time.
type Scheme int

// The schemes.
const (
	// BackwardEuler is of first order, and damps all that the steps do not resolve.
	BackwardEuler Scheme = Scheme(unsteady.BackwardEuler)
	// CrankNicolson is of second order, and damps nothing. So it suits waves, and not sudden changes.
	CrankNicolson Scheme = Scheme(unsteady.CrankNicolson)
	// BDF2 is of second order, and damps as BackwardEuler does, which takes its first step.
	BDF2 Scheme = Scheme(unsteady.BDF2)
)
