//go:build !linux

package main

// typedAtShell cannot tell a person from a script here.
func typedAtShell() bool { return false }
