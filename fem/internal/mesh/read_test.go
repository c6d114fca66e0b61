package mesh

import (
	"bytes"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/gmsh"
)

// BenchmarkReadGmsh reads a million tetrahedra as text, and reports the share of that time which the search for
// misfits takes.
func BenchmarkReadGmsh(b *testing.B) {
	axis := floats.Span(make([]float64, 57), 0, 1)
	m, err := Grid(nil, [][]float64{axis, axis, axis})
	if err != nil {
		b.Fatal(err)
	}
	var text bytes.Buffer
	if err := m.WriteGmsh(&text); err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(text.Bytes(), gmsh.Parse); err != nil {
			b.Fatal(err)
		}
	}
	start := time.Now()
	m.findMisfit(nil, "")
	b.ReportMetric(time.Since(start).Seconds()*float64(b.N)/b.Elapsed().Seconds(), "misfits/read")
}
