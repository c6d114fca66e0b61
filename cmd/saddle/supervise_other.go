//go:build !linux

package main

// superviseUnderLimit is needed only on Linux.
func superviseUnderLimit() (status int, isDone bool) { return 0, false }
