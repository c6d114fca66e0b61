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

// positive takes infinity too, by which scripts lift a limit.
func positive(dst *float64) setter {
	return number(dst, "positive", func(v float64) bool { return v > 0 })
}

// tolerance is positive for a value that goes to the methods, which need a finite one.
func tolerance(dst *float64) setter {
	const loosest = 1e20
	return func(value string) error {
		err := positive(dst)(value)
		*dst = min(*dst, loosest)
		return err
	}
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

// count takes a whole number without an upper limit. Scripts say "never" with the largest that their language
// has, which would overflow, so it is cut down to one that no run reaches.
func count(dst *int, least int) setter {
	return func(value string) error {
		v, err := strconv.ParseFloat(value, 64)
		if err != nil || v != math.Trunc(v) || v < float64(least) {
			return fmt.Errorf("it must be a whole number, at least %d", least)
		}
		*dst = int(min(v, math.MaxInt32))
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
