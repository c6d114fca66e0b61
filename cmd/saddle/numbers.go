package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// readNumbersPlainly has the flags of a command, and of those below it, read numbers as people write them.
// Package pflag refuses 1e4 for a count, takes 010 for 8, and has errors in the words of package strconv.
func readNumbersPlainly(cmd *cobra.Command) {
	replace := func(flag *pflag.Flag) {
		if _, isDone := flag.Value.(plainValue); isDone {
			return
		}
		if rewrite, ok := rewriters[flag.Value.Type()]; ok {
			flag.Value = plainValue{flag.Value, rewrite}
		}
	}
	cmd.Flags().VisitAll(replace)
	cmd.PersistentFlags().VisitAll(replace)
	for _, below := range cmd.Commands() {
		readNumbersPlainly(below)
	}
}

// A plainValue checks its text, and rewrites it for the value of package pflag.
type plainValue struct {
	pflag.Value
	rewrite func(text string) (string, error)
}

func (v plainValue) Set(text string) error {
	text, err := v.rewrite(strings.TrimSpace(text))
	if err != nil {
		return err
	}
	return v.Value.Set(text)
}

// rewriters are indexed by the type of a flag.
var rewriters = map[string]func(string) (string, error){
	"int":          wholeNumber,
	"float64":      anyNumber,
	"float64Slice": listOfNumbers,
	"bool":         trueOrFalse,
}

func wholeNumber(text string) (string, error) {
	if value, err := strconv.Atoi(text); err == nil {
		return strconv.Itoa(value), nil
	}
	if _, err := strconv.ParseInt(text, 0, strconv.IntSize); err == nil {
		return text, nil // It is like 1_000 or 0x10.
	}
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case math.Abs(value) >= math.MaxInt:
		return "", errors.New("that is too large")
	case err != nil || value != math.Trunc(value):
		return "", errors.New("give a whole number")
	}
	return strconv.Itoa(int(value)), nil
}

func anyNumber(text string) (string, error) {
	_, err := strconv.ParseFloat(text, 64)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return "", errors.New("that is too large")
	case err != nil:
		return "", errors.New("give a number, such as 0.5 or 1e-3")
	}
	return text, nil
}

func listOfNumbers(text string) (string, error) {
	numbers := strings.Split(text, ",")
	for i := range numbers {
		numbers[i] = strings.TrimSpace(numbers[i])
		if _, err := anyNumber(numbers[i]); err != nil {
			return "", errors.New("give numbers with commas between them, such as 2,0.5")
		}
	}
	return strings.Join(numbers, ","), nil
}

func trueOrFalse(text string) (string, error) {
	if _, err := strconv.ParseBool(text); err != nil {
		return "", errors.New("give true or false")
	}
	return text, nil
}
