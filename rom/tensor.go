package rom

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	kernels "github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// quadraticTerms are the constant second derivatives of a quadratic system.
type quadraticTerms struct {
	groups         []termGroup
	outputHessians []*sparse.CSR // nil unless all outputs are quadratic
}

// A termGroup is the bilinear terms that join the same three parts of a basis.
type termGroup struct {
	row, left, right int
	terms            []*sparse.Bilinear
}

// newQuadraticTerms returns nil if the residual is not quadratic.
func newQuadraticTerms(problem *pde.Problem) (*quadraticTerms, error) {
	system := problem.System()
	quadratic, tells := system.(QuadraticSystem)
	second, hasHessian := system.(pde.HessianSystem)
	if !tells || !hasHessian {
		return nil, nil
	}
	residual, outputs := quadratic.Quadratic()
	if !residual {
		return nil, nil
	}
	terms, err := quadratic.BilinearTerms()
	if err != nil {
		return nil, err
	}
	states, controls, constraints := system.Dims()
	q := new(quadraticTerms)
	if err := q.group(terms, append(blocks(problem), span{states, controls})); err != nil {
		return nil, err
	}
	var hessian sparse.CSR
	for k := 0; outputs && k <= constraints; k++ {
		weights := make([]float64, 1+constraints)
		weights[k] = 1
		if err := second.Hessian(&hessian, make([]float64, states), make([]float64, controls), weights, nil); err != nil {
			return nil, err
		}
		q.outputHessians = append(q.outputHessians, hessian.Submatrix(0, states+controls, 0, states+controls))
	}
	return q, nil
}

func (q *quadraticTerms) group(terms []sparse.Bilinear, parts []span) error {
	partOf := func(indices ...int) int {
		if len(indices) == 0 {
			return -1
		}
		at := slices.IndexFunc(parts, func(f span) bool { return f.has(indices[0]) })
		if at < 0 || !parts[at].has(slices.Min(indices)) || !parts[at].has(slices.Max(indices)) {
			return -1
		}
		return at
	}
	for k, term := range terms {
		g := termGroup{row: partOf(term.Row), left: partOf(term.Left...), right: partOf(term.Right...)}
		if min(g.row, g.left, g.right) < 0 || g.row == len(parts)-1 || len(term.Values) != len(term.Left)*len(term.Right) {
			return fmt.Errorf("a bilinear term of row %d is empty, has the wrong size or crosses blocks", term.Row)
		}
		at := slices.IndexFunc(q.groups, g.joins)
		if at < 0 {
			at, q.groups = len(q.groups), append(q.groups, g)
		}
		q.groups[at].terms = append(q.groups[at].terms, &terms[k])
	}
	return nil
}

func (g termGroup) joins(h termGroup) bool {
	return h.row == g.row && h.left == g.left && h.right == g.right
}

// project returns the second derivative of the reduced residual.
func (q *quadraticTerms) project(b *basis) []tensorBlock {
	var blocks []tensorBlock
	for _, g := range q.groups {
		row, left, right := b.parts[g.row], b.parts[g.left], b.parts[g.right]
		if row.vectors == nil || left.vectors == nil || right.vectors == nil {
			continue
		}
		p := projection{row, left, right, g.left == g.right}
		blocks = append(blocks, p.unpack(p.sum(g.terms))...)
	}
	return blocks
}

// A projection computes T[i,j,k] = Σ W[n,i]·Z_n[j,k] over the terms n of a
// group, where Z_n = V[left]ᵀ·M_n·V[right]. Each Z_n takes two small products;
// the sum, which is most of the work, is one large one per chunk of terms.
type projection struct {
	row, left, right part
	// symmetric is set if both sides are the same part. Then only the upper
	// triangle of Z_n + Z_nᵀ is kept, which halves the large product.
	symmetric bool
}

const (
	chunkTerms = 64
	// maxSums is the number of partial sums, and so of goroutines at most.
	maxSums = 8
)

func (p *projection) width() int {
	if p.symmetric {
		return p.left.reduced.size * (p.left.reduced.size + 1) / 2
	}
	return p.left.reduced.size * p.right.reduced.size
}

func (p *projection) sum(terms []*sparse.Bilinear) []float64 {
	height, width := p.row.reduced.size, p.width()
	share := chunkTerms * max(8, parallel.Count(parallel.Count(len(terms), chunkTerms), maxSums))
	sums := make([][]float64, parallel.Count(len(terms), share))
	workers := make([]chunkWork, parallel.Workers())
	all := memory.Make[float64](len(sums) * height * width)
	parallel.For(len(workers), len(sums), func(worker, task int) {
		sums[task] = all[task*height*width:][:height*width]
		for chunk := range slices.Chunk(terms[task*share:min(len(terms), (task+1)*share)], chunkTerms) {
			p.addChunk(general(height, width, sums[task]), chunk, &workers[worker])
		}
	})
	for _, sum := range sums[1:] {
		floats.Add(sums[0], sum)
	}
	return slices.Clone(sums[0])
}

// chunkWork is the work space of one goroutine.
type chunkWork struct{ w, z, square, half []float64 }

func (p *projection) addChunk(sum blas64.General, chunk []*sparse.Bilinear, work *chunkWork) {
	l, r := p.left.reduced.size, p.right.reduced.size
	work.w, work.z = memory.Resize(work.w, chunkTerms*sum.Rows), memory.Resize(work.z, chunkTerms*sum.Cols)
	work.square = memory.Resize(work.square, l*r)
	left := kernels.Rows{Matrix: p.left.vectors.RawMatrix(), Offset: p.left.full.first}
	right := kernels.Rows{Matrix: p.right.vectors.RawMatrix(), Offset: p.right.full.first}
	for n, term := range chunk {
		copy(work.w[n*sum.Rows:], p.row.vectors.RawRowView(term.Row-p.row.full.first))
		left.Index, right.Index, work.half = term.Left, term.Right, memory.Resize(work.half, l*len(term.Right))
		z := work.z[n*sum.Cols:][:sum.Cols]
		if !p.symmetric {
			kernels.Sandwich(general(l, r, z), left, term.Values, right, work.half)
			continue
		}
		kernels.Sandwich(general(l, r, work.square), left, term.Values, right, work.half)
		fold(z, work.square, l)
	}
	blas64.Gemm(blas.Trans, blas.NoTrans, 1, general(len(chunk), sum.Rows, work.w), general(len(chunk), sum.Cols, work.z), 1, sum)
}

// fold stores the upper triangle of Z + Zᵀ, row by row.
func fold(dst, z []float64, n int) {
	for j := range n {
		row, below := z[j*n+j:(j+1)*n], j*n+j
		out := dst[:len(row)]
		for k, v := range row {
			out[k] = v + z[below]
			below += n
		}
		dst = dst[len(row):]
	}
}

// unpack turns the sum into blocks for both orders of the two sides.
func (p *projection) unpack(sum []float64) []tensorBlock {
	i, j, k := p.row.reduced, p.left.reduced, p.right.reduced
	straight, swapped := sum, make([]float64, i.size*j.size*k.size)
	if p.symmetric {
		straight = swapped
	}
	at := 0
	for a := range i.size {
		for b := range j.size {
			first := 0
			if p.symmetric {
				first = b
			}
			for c := first; c < k.size; c, at = c+1, at+1 {
				straight[(a*j.size+b)*k.size+c], swapped[(a*k.size+c)*j.size+b] = sum[at], sum[at]
			}
		}
	}
	if p.symmetric {
		return []tensorBlock{{i, j, k, straight}}
	}
	return []tensorBlock{{i, j, k, straight}, {i, k, j, swapped}}
}
