package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// bindStateMemory adds the flag that sets bytes, which is for pde.Options.StateMemory.
func bindStateMemory(flags *pflag.FlagSet, bytes *float64) {
	flags.Var((*byteSize)(bytes), "state-memory",
		"keep at most `SIZE` of the states of a march in time, such as 500MB (default: an eighth of the memory)")
}

// A byteSize is a flag for an amount of memory, given with its unit.
type byteSize float64

var bytesPerUnit = map[string]float64{
	"b":  1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

func (b *byteSize) Type() string { return "size" }

func (b *byteSize) String() string {
	if *b == 0 {
		return "0" // which the help takes for no default
	}
	return strconv.FormatFloat(float64(*b)/1e6, 'f', -1, 64) + "MB"
}

func (b *byteSize) Set(text string) error {
	text = strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(text, "kmgtib")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	value *= bytesPerUnit[text[len(number):]] // An unknown unit gives 0.
	if err != nil || !(value >= 1) || math.IsInf(value, 0) {
		return errors.New("give a positive size with its unit, such as 500MB or 2GB")
	}
	*b = byteSize(value)
	return nil
}
