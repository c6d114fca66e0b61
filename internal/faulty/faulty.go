// Package faulty makes evaluations misbehave, for tests of what a run does then.
package faulty

import (
	"errors"
	"math"
	"math/rand/v2"
)

// A Fault is a way in which an evaluation misbehaves.
type Fault int

// The faults. Those up to GivesMinusInf can befall any code, and the others only a user's callbacks.
const (
	None Fault = iota
	Fails
	GivesNaN
	GivesInf
	GivesMinusInf
	WritesNothing
	WrongSize
)

// ErrOutOfReach is the error of an evaluation that fails.
var ErrOutOfReach = errors.New("out of reach")

// Draw returns one of the faults up to last with the probability rate, and otherwise None.
func Draw(random *rand.Rand, rate float64, last Fault) Fault {
	if random.Float64() > rate {
		return None
	}
	return 1 + Fault(random.IntN(int(last)))
}

// Spoil does the fault to the true values of an evaluation, and returns the error of that.
func (f Fault) Spoil(values []float64) error {
	if f == Fails {
		return ErrOutOfReach
	}
	if len(values) == 0 {
		return nil
	}
	middle := len(values) / 2
	switch f {
	case GivesNaN:
		values[middle] = math.NaN()
	case GivesInf:
		values[middle] = math.Inf(1)
	case GivesMinusInf:
		values[middle] = math.Inf(-1)
	}
	return nil
}

// call is store with the fault.
func (f Fault) call(dst []float64, store func([]float64) error) error {
	if f == WritesNothing {
		return nil
	}
	if err := store(dst); err != nil {
		return err
	}
	return f.Spoil(dst)
}
