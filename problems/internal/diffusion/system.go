package diffusion

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

// system implements pde.System. The state is the field at each time step or,
// if steady, the field and then √N times its mean.
type system struct {
	*Inverse
	sensors []sensor
	data    [][]float64 // by step and sensor

	lock     sync.Mutex
	patterns [3]*sparse.CSR
}

func (s *system) steady() bool { return s.Steps == 0 }
func (s *system) fields() int  { return max(s.Steps, 1) }

func (s *system) Dims() (states, controls, constraints int) {
	if s.steady() {
		return s.Cells() + 1, s.Cells(), 0
	}
	return s.Steps * s.Cells(), s.Cells(), 0
}

// eachFlux visits the faces with their conductance S/h², times the time step,
// and w = ∂ log S/∂u_a. The harmonic mean S has ∂ log S/∂u_b = 1 − w.
func (s *system) eachFlux(u []float64, do func(a, b int, conductance, w float64)) {
	resistance, scale := make([]float64, len(u)), 2*float64(s.M*s.M)/float64(s.fields())
	for i, v := range u {
		resistance[i] = math.Exp(-v)
	}
	s.eachFace(func(a, b int) {
		sum := resistance[a] + resistance[b]
		do(a, b, scale/sum, resistance[a]/sum)
	})
}

// fixedPart lists the terms of the state equation that do not depend on u.
func (s *system) fixedPart(add func(i, j int, v float64)) {
	n := s.Cells()
	if s.steady() {
		for i := range n {
			add(i, n, 1/math.Sqrt(float64(n)))
			add(n, i, 1/math.Sqrt(float64(n)))
		}
		add(n, n, -1)
	}
	for i := range s.Steps * n {
		if add(i, i, 1); i >= n {
			add(i, i-n, -1)
		}
	}
}

func (s *system) Residual(dst, y, u []float64) error {
	clear(dst)
	floats.ScaleTo(dst[:len(u)], -1, s.Source)
	s.fixedPart(func(i, j int, v float64) { dst[i] += v * y[j] })
	s.eachFlux(u, func(a, b int, conductance, _ float64) {
		for t := 0; t < s.fields()*len(u); t += len(u) {
			flux := conductance * (y[t+a] - y[t+b])
			dst[t+a], dst[t+b] = dst[t+a]+flux, dst[t+b]-flux
		}
	})
	return nil
}

// assemble fills dst, in the pattern that the entries had at the first call.
func (s *system) assemble(dst *sparse.CSR, which, rows, cols int, entries sparse.Entries) (err error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.patterns[which] == nil {
		if s.patterns[which], err = sparse.Assemble(rows, cols, entries); err != nil {
			return err
		}
	}
	dst.SetPattern(s.patterns[which])
	return dst.Set(rows, cols, entries)
}

// difference adds v·(e_a − e_b)(e_a − e_b)ᵀ.
func difference(add func(i, j int, v float64), a, b int, v float64) {
	add(a, a, v)
	add(a, b, -v)
	add(b, a, -v)
	add(b, b, v)
}

func (s *system) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.assemble(dst, 0, len(y), len(y), func(add func(i, j int, v float64)) {
		s.fixedPart(add)
		s.eachFlux(u, func(a, b int, conductance, _ float64) {
			for t := 0; t < s.fields()*len(u); t += len(u) {
				difference(add, t+a, t+b, conductance)
			}
		})
	})
}

// fluxSlopes lists the derivative by u of the fluxes of a field.
func (s *system) fluxSlopes(field, u []float64, add func(i, j int, v float64)) {
	s.eachFlux(u, func(a, b int, conductance, w float64) {
		for t := 0; t < s.fields()*len(u); t += len(u) {
			flux := conductance * (field[t+a] - field[t+b])
			add(t+a, a, flux*w)
			add(t+b, a, -flux*w)
			add(t+a, b, flux*(1-w))
			add(t+b, b, -flux*(1-w))
		}
	})
}

func (s *system) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.assemble(dst, 1, len(y), len(u), func(add func(i, j int, v float64)) { s.fluxSlopes(y, u, add) })
}

// regularization lists α·h³(GᵀG + β·I), offset along the diagonal.
func (s *system) regularization(add func(i, j int, v float64), offset int, weight, beta float64) {
	h := 1 / float64(s.M)
	s.eachFace(func(a, b int) { difference(add, offset+a, offset+b, weight*s.Alpha*h) })
	for i := range s.Cells() {
		add(offset+i, offset+i, weight*s.Alpha*beta*h*h*h)
	}
}

// eachMisfit visits every reading, with the first index of its time step.
func (s *system) eachMisfit(y []float64, do func(at *sensor, first int, misfit float64)) {
	for t, data := range s.data {
		for k := range s.sensors {
			do(&s.sensors[k], t*s.Cells(), s.sensors[k].read(y[t*s.Cells():])-data[k])
		}
	}
}

func (s *system) Outputs(dst, y, u []float64) error {
	var sum float64
	s.eachMisfit(y, func(_ *sensor, _ int, misfit float64) { sum += misfit * misfit })
	h := 1 / float64(s.M)
	s.eachFace(func(a, b int) { sum += s.Alpha * h * (u[a] - u[b]) * (u[a] - u[b]) })
	for _, v := range u {
		sum += s.Alpha * s.Beta * h * h * h * (v - s.Reference) * (v - s.Reference)
	}
	dst[0] = sum / 2
	return nil
}

func (s *system) OutputGradient(dst []float64, _ int, y, u []float64) error {
	clear(dst)
	s.eachMisfit(y, func(at *sensor, first int, misfit float64) {
		for k, cell := range at.cells {
			dst[first+cell] += misfit * at.weights[k]
		}
	})
	s.regularization(func(i, j int, v float64) { dst[len(y)+i] += v * (u[j] - s.Reference) }, 0, 1, s.Beta)
	return nil
}

func (s *system) Hessian(dst *sparse.CSR, y, u, weights, adjoint []float64) error {
	if adjoint == nil {
		adjoint = make([]float64, len(y))
	}
	first := len(y) // the index of the first control
	return s.assemble(dst, 2, first+len(u), first+len(u), func(add func(i, j int, v float64)) {
		s.eachMisfit(y, func(at *sensor, t int, _ float64) {
			for k := range 64 {
				add(t+at.cells[k/8], t+at.cells[k%8], weights[0]*at.weights[k/8]*at.weights[k%8])
			}
		})
		s.regularization(add, first, weights[0], s.Beta)
		s.fluxSlopes(adjoint, u, func(i, j int, v float64) {
			add(i, first+j, v)
			add(first+j, i, v)
		})
		s.eachFlux(u, func(a, b int, conductance, w float64) {
			var energy float64
			for t := 0; t < s.fields()*len(u); t += len(u) {
				energy += conductance * (y[t+a] - y[t+b]) * (adjoint[t+a] - adjoint[t+b])
			}
			add(first+a, first+a, energy*w*(2*w-1))
			add(first+a, first+b, energy*2*w*(1-w))
			add(first+b, first+a, energy*2*w*(1-w))
			add(first+b, first+b, energy*(1-w)*(1-2*w))
		})
	})
}

// Fields implements pde.FieldSystem, on the mesh whose vertices are the centres
// of the cells.
func (s *system) Fields(y, u []float64) (*fem.Fields, error) {
	fields := &fem.Fields{Dim: 3, List: []fem.Field{
		{Name: "last state", Components: 1, Values: y[(s.fields()-1)*s.Cells():][:s.Cells()]},
		{Name: "log-conductivity", Components: 1, Values: u, Control: true},
	}}
	if s.steady() {
		fields.List[0].Name = "potential"
	}
	s.Sample(func(x [3]float64) float64 {
		fields.Points = append(fields.Points, x[:]...)
		return 0
	})
	// Each box is cut along the six paths between two opposite corners.
	dx, dy, dz := 1, s.M, s.M*s.M
	for i := range s.Cells() {
		if max(i%s.M, i/dy%s.M, i/dz) < s.M-1 {
			ring := [...]int{dx, dx + dy, dy, dy + dz, dz, dz + dx, dx}
			for k := range 6 {
				fields.Cells = append(fields.Cells, i, i+ring[k], i+ring[k+1], i+dx+dy+dz)
			}
		}
	}
	return fields, nil
}
