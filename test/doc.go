// Package test tries the built programs from outside, as a user would.
package test
