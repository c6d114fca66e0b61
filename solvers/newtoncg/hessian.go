package newtoncg

import (
	"cmp"

	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// hessianAt returns the matrix of the next model, and gives the preconditioner its part.
func (s *solver) hessianAt(it *run.Iterate) (sparse.Operator, error) {
	s.first = nil
	var gaussNewton sparse.Operator
	var err error
	if !s.isNear || !s.region.smoothsAll() { // Otherwise nothing would use it.
		gaussNewton, err = s.curvature.ConvexAt(it)
		if err != nil {
			return nil, err
		}
	}
	hessian := gaussNewton
	if s.isNear || gaussNewton == nil {
		hessian, err = s.curvature.At(it)
		if err != nil {
			return nil, err
		}
	}
	if s.region.smoothAs(hessian) && s.run.Multipliers == nil && s.region.damping == firstDamping {
		s.region.damping = coldShapeDamping
	}
	if condensed.HasNorms(hessian) {
		s.favorWholeSteps()
	}
	if err := s.preconditioner.update(cmp.Or(gaussNewton, hessian)); err != nil {
		return nil, err
	}
	if matrix, ok := hessian.(*condensed.Matrix); ok {
		return matrix.Rough(), nil
	}
	return hessian, nil
}

// normMemory is the number of earlier iterates that a step on smoothed norms may be measured against.
const normMemory = 4

// favorWholeSteps suits the safeguards to smoothed norms. A step that crosses their kinks gains less than its
// model predicts however short it is, so the damping would grow without end. The duals learn from just such a
// step, and the next one repairs it.
func (s *solver) favorWholeSteps() {
	s.region.damping = min(s.region.damping, firstDamping)
	s.memory.Depth = normMemory
}
