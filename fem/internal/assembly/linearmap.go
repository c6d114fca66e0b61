package assembly

import dense "github.com/saddle-opt/saddle/internal/base/kernel"

// A linearMap is a small matrix that is applied on all cells of a batch at once. It is built either by its
// outputs or by its inputs.
type linearMap struct {
	outputs, inputs int
	// negated has the entries with their signs changed, since the dense kernels subtract their products.
	negated []float64
	// byInputs is set if the weights of each input are consecutive, and not those of each output.
	byInputs bool
}

// addOutput adds an output, with its weight for each input.
func (m *linearMap) addOutput(weights []float64) {
	m.outputs++
	m.inputs = len(weights)
	m.appendNegated(weights)
}

// addInput adds an input, with its weight in each output.
func (m *linearMap) addInput(weights []float64) {
	m.inputs++
	m.outputs = len(weights)
	m.byInputs = true
	m.appendNegated(weights)
}

func (m *linearMap) appendNegated(weights []float64) {
	for _, weight := range weights {
		m.negated = append(m.negated, -weight)
	}
}

var (
	vectorUnit = dense.Best[float64]()
	// zeros is a matrix of any width, since its columns are all the same one.
	zeros = dense.Matrix[float64]{Data: make([]float64, batchCells)}
)

// apply sets dst to the map of src, or adds that to it. They have a row for each output and each input, and a
// column for each cell. The dense kernels store by columns, so they see dstᵀ = srcᵀ·mᵀ.
func (m *linearMap) apply(dst, src []float64, cells int, add bool) {
	var u dense.Update[float64]
	u.M, u.N, u.K = cells, m.outputs, m.inputs
	u.Dst = dense.Matrix[float64]{Data: dst, Stride: cells}
	u.A = dense.Matrix[float64]{Data: src, Stride: cells}
	u.B = dense.Matrix[float64]{Data: m.negated, Stride: m.inputs}
	if m.byInputs {
		u.B.Stride = m.outputs
		u.Transposed = true
	}
	u.Src = zeros
	if add {
		u.Src = u.Dst
	}
	vectorUnit.Apply(&u)
}
