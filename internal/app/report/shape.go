package report

import "github.com/saddle-opt/saddle/internal/bridge/cellwise"

// finalShape returns the free one of the problem, and the state that moves the mesh to the result. Both are nil
// unless there are both.
func (r *Run) finalShape() (cellwise.Shape, []float64) {
	shape := cellwise.ShapeOf(r.system())
	if shape == nil {
		return nil, nil
	}
	final, isSolved := r.solutionAt(r.Result.X, r.Result.Point)
	if !isSolved {
		return nil, nil
	}
	return shape, final.y
}

// quality returns that of the worst cell in the given mesh and in the final one, and reports whether a shape is free.
func (r *Run) quality() (start, end float64, ok bool) {
	shape, y := r.finalShape()
	if shape == nil {
		return 0, 0, false
	}
	return shape.Quality(nil), shape.Quality(y), true
}

// qualityForJSON returns those two, or nil.
func (r *Run) qualityForJSON() any {
	start, end, ok := r.quality()
	if !ok {
		return nil
	}
	return object{{"start", number(start)}, {"end", number(end)}}
}
