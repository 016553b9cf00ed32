package main

import (
	"os"
	"syscall"
)

// typedAtShell reports whether a person's shell started this program, and no script did. Only such a shell gives
// a command a process group of its own. One that also leads its session was started by the likes of 'ssh -t'.
func typedAtShell() bool {
	session, _, errno := syscall.RawSyscall(syscall.SYS_GETSID, 0, 0, 0)
	return errno == 0 && syscall.Getpgrp() == os.Getpid() && session != uintptr(os.Getpid())
}
