package ipopt

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A setter checks the value of an option, and stores it.
type setter func(value string) error

// number takes one that is valid, which the demand puts into words.
func number(dst *float64, demand string, isValid func(float64) bool) setter {
	return func(value string) error {
		// Fortran writes 1e-8 as 1d-8.
		v, err := strconv.ParseFloat(strings.NewReplacer("d", "e", "D", "e").Replace(value), 64)
		if err != nil || !isValid(v) {
			return fmt.Errorf("it must be %s", demand)
		}
		*dst = v
		return nil
	}
}

func positive(dst *float64) setter {
	return number(dst, "positive and finite", func(v float64) bool { return v > 0 && !math.IsInf(v, 0) })
}

func nonnegative(dst *float64) setter {
	return number(dst, "finite and not negative", func(v float64) bool { return v >= 0 && !math.IsInf(v, 0) })
}

func anyNumber(dst *float64) setter {
	return number(dst, "a number", func(v float64) bool { return !math.IsNaN(v) })
}

// integer takes one in a range. It may be written as 1e3 or 1000.0, as Python does.
func integer(dst *int, least, most int) setter {
	return func(value string) error {
		v, err := strconv.ParseFloat(value, 64)
		if err != nil || v != math.Trunc(v) || v < float64(least) || v > float64(most) {
			return fmt.Errorf("it must be a whole number from %d to %d", least, most)
		}
		*dst = int(v)
		return nil
	}
}

// choice takes one of some words, in any case.
func choice(dst *string, words ...string) setter {
	return func(value string) error {
		*dst = strings.ToLower(value)
		if !slices.Contains(words, *dst) {
			return fmt.Errorf("it must be one of %s", strings.Join(words, ", "))
		}
		return nil
	}
}

func yesOrNo(dst *bool) setter {
	return func(value string) error {
		var word string
		err := choice(&word, "yes", "no")(value)
		*dst = word == "yes"
		return err
	}
}

func text(dst *string) setter {
	return func(value string) error {
		*dst = value
		return nil
	}
}

// timeLimit takes seconds or a time with units, and keeps the shortest of those that it is given.
func timeLimit(seconds *float64) setter {
	return func(value string) error {
		var limit float64
		if duration, err := time.ParseDuration(value); err == nil && duration > 0 {
			limit = duration.Seconds()
		} else if positive(&limit)(value) != nil {
			return errors.New("it must be a positive number of seconds, or a time like 2m30s")
		}
		if *seconds == 0 || limit < *seconds {
			*seconds = limit
		}
		return nil
	}
}
