//go:build !linux

package memory

import "math"

func groupBytes() float64 { return math.Inf(1) }

func addressBytes() float64 { return math.Inf(1) }

func residentBytes() float64 { return 0 }
