//go:build !race && linux

package main

const isRaceDetected = false
