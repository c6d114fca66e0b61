package scattered

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/kdtree"
)

const (
	// neighborsPerUnknown is how many points a fit takes for each of its coefficients. With four, they
	// seldom all lie on one side.
	neighborsPerUnknown = 4
	// Where the neighbors lie nearly on a line or a plane, as along a borehole, their number doubles up to
	// mostNeighbors. It is enough when their roundness is leastRoundness of that of all points.
	mostNeighbors  = 2048
	leastRoundness = 1e-2
	// reach is the radius at which weights vanish, over the distance of the farthest neighbor. So near
	// to 1, the fit hardly jumps where the neighbors change.
	reach = 1.001
	// slopePenalty keeps the slope at 0 in a direction in which the neighbors do not spread, as on a
	// line. It is relative to their spread, and is too small to bias any other slope.
	slopePenalty = 1e-10
	// samePlace is the distance, relative to the radius, within which a point's own value holds.
	samePlace = 1e-9
)

// A sample is a point with its value. It implements [kdtree.Comparable].
type sample struct {
	at    point
	value float64
	dim   int
}

func (s sample) Dims() int { return s.dim }

func (s sample) Compare(other kdtree.Comparable, d kdtree.Dim) float64 {
	return s.at[d] - other.(sample).at[d]
}

// Distance returns the square of the distance, as a tree needs it.
func (s sample) Distance(other kdtree.Comparable) float64 {
	var square float64
	for d, x := range other.(sample).at {
		square += (s.at[d] - x) * (s.at[d] - x)
	}
	return square
}

// samples implement [kdtree.Interface].
type samples []sample

func (s samples) Index(i int) kdtree.Comparable         { return s[i] }
func (s samples) Len() int                              { return len(s) }
func (s samples) Slice(start, end int) kdtree.Interface { return s[start:end] }

// Pivot takes no random sample, so that ties between neighbors fall the same way in every run.
func (s samples) Pivot(d kdtree.Dim) int {
	sort.Slice(s, func(i, j int) bool { return s[i].at[d] < s[j].at[d] })
	return len(s) / 2
}

// A cloud is samples in no order.
type cloud struct {
	tree            *kdtree.Tree
	lowest, highest float64
	// roundness is that of all the points.
	roundness float64
}

func newCloud(all samples) *cloud {
	c := &cloud{tree: kdtree.New(all, false), lowest: math.Inf(1), highest: math.Inf(-1)}
	for _, s := range all {
		c.lowest = min(c.lowest, s.value)
		c.highest = max(c.highest, s.value)
	}
	c.roundness = roundness(all, func(int) float64 { return 1 })
	return c
}

// roundness returns det C / (tr C / dim)^dim for the weighted covariance C of some points. It is 1 if they
// spread equally in all directions, and 0 if not at all in one.
func roundness(points []sample, weight func(i int) float64) float64 {
	dim := points[0].dim
	var mean point
	var total float64
	for i, s := range points {
		total += weight(i)
		floats.AddScaled(mean[:], weight(i), s.at[:])
	}
	floats.Scale(1/total, mean[:])
	covariance := mat.NewSymDense(dim, nil)
	offset := mat.NewVecDense(dim, nil)
	for i, s := range points {
		floats.SubTo(offset.RawVector().Data, s.at[:dim], mean[:dim])
		covariance.SymRankOne(covariance, weight(i), offset)
	}
	if covariance.Trace() == 0 {
		return 0
	}
	covariance.ScaleSym(float64(dim)/covariance.Trace(), covariance)
	return mat.Det(covariance)
}

// neighborsOf returns the points that a fit at x takes, from the nearest to the farthest, with their distances.
func (c *cloud) neighborsOf(x []float64) (neighbors []sample, distances []float64) {
	most := min(mostNeighbors, c.tree.Len())
	for count := neighborsPerUnknown * (len(x) + 1); ; count *= 2 {
		keeper := kdtree.NewNKeeper(min(count, most))
		c.tree.NearestSet(keeper, sample{at: pointAt(x), dim: len(x)})
		neighbors = neighbors[:0]
		distances = distances[:0]
		for _, found := range keeper.Heap {
			neighbors = append(neighbors, found.Comparable.(sample))
			distances = append(distances, math.Sqrt(found.Dist))
		}
		// The farthest neighbors have almost no weight in the fit, and so hardly count here.
		radius := reach * distances[len(distances)-1]
		taper := func(i int) float64 { return (radius - distances[i]) * (radius - distances[i]) }
		if count >= most || roundness(neighbors, taper) >= leastRoundness*c.roundness-flat {
			return neighbors, distances
		}
	}
}

// flat is a roundness that is only rounding error.
const flat = 1e-14

// nearest is a [Function].
func (c *cloud) nearest(x []float64) float64 {
	found, _ := c.tree.Nearest(sample{at: pointAt(x), dim: len(x)})
	return found.(sample).value
}

// fit is a [Function]. It is the a of the moving least-squares fit
//
//	minimize Σ wᵢ·(a + bᵀ(xᵢ − x) − valueᵢ)²,   wᵢ = (1/dᵢ − 1/R)²,
//
// over the neighbors at the distances dᵢ < R. Those weights are Franke and Little's.
func (c *cloud) fit(x []float64) float64 {
	dim := len(x)
	neighbors, distances := c.neighborsOf(x)
	radius := reach * distances[len(distances)-1]
	nearest := neighbors[0]
	if distances[0] <= samePlace*radius {
		return nearest.value
	}

	// The normal equations in (a, b). The origin is the nearest point, and the unit of length is R, which
	// keeps them well conditioned however much that point weighs.
	normal := mat.NewSymDense(dim+1, nil)
	right := mat.NewVecDense(dim+1, nil)
	basis := mat.NewVecDense(dim+1, nil)
	setBasis := func(at point) {
		basis.SetVec(0, 1)
		for d := range dim {
			basis.SetVec(1+d, (at[d]-nearest.at[d])/radius)
		}
	}
	for i, s := range neighbors {
		root := radius/distances[i] - 1
		setBasis(s.at)
		normal.SymRankOne(normal, root*root, basis)
		right.AddScaledVec(right, root*root*(s.value-nearest.value), basis)
	}
	var spread float64
	for d := 1; d <= dim; d++ {
		spread += normal.At(d, d)
	}
	for d := 1; d <= dim; d++ {
		normal.SetSym(d, d, normal.At(d, d)+slopePenalty*spread)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(normal) {
		return nearest.value
	}
	var coefficients mat.VecDense
	_ = cholesky.SolveVecTo(&coefficients, right) // It warns only of weights that differ greatly.
	setBasis(pointAt(x))
	return min(max(nearest.value+mat.Dot(&coefficients, basis), c.lowest), c.highest)
}
