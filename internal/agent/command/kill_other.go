//go:build !unix

package command

import "os/exec"

// killWithChildren does nothing where there are no process groups: only the program itself is ended.
func killWithChildren(*exec.Cmd) {}
