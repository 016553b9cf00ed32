// Package testkit holds what the tests of many packages share: how to stop at an error,
// how to wait, how to play slots, and where their random numbers come from.
package testkit

import (
	"errors"
	"testing"
	"time"
)

// Patience is how long a test waits for something that should happen. Only a failing test spends it.
const Patience = 90 * time.Second

const askEvery = 20 * time.Millisecond

// Must ends the test if there is an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Eventually waits until check has no objection. If that takes too long, it ends the test with the last one.
func Eventually(tb testing.TB, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			tb.Fatalf("waited in vain: %v", err)
		}
		time.Sleep(askEvery)
	}
}

// Until is Eventually for a condition that has no more to say than yes or no.
func Until(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	Eventually(tb, func() error {
		if holds() {
			return nil
		}
		return errors.New(what)
	})
}
