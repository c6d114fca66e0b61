package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func machineBytes() float64 {
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("GetPhysicallyInstalledSystemMemory")
	if query.Find() != nil {
		return assumedSize
	}
	var kB uint64
	succeeded, _, _ := query.Call(uintptr(unsafe.Pointer(&kB))) // its error is never nil
	if succeeded == 0 || kB == 0 {
		return assumedSize
	}
	return float64(kB) * 1024
}
