package main

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"sond/internal/daemon"
)

func TestACommandWaitsAMomentForANewControllersCredential(t *testing.T) {
	if t.Chdir(t.TempDir()); findCredential() != "" {
		t.Skip("this machine has a credential of its own")
	}
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		if awaitCredential(t.Context()); time.Since(began) > 2*firstStart {
			t.Errorf("with no controller it waited %v", time.Since(began))
		}
		path := filepath.Join(defaultDataDir, daemon.AdminFile)
		time.AfterFunc(firstStart/2, func() { _, _ = os.Mkdir(defaultDataDir, 0o700), os.WriteFile(path, nil, 0o600) })
		if awaitCredential(t.Context()); findCredential() != path {
			t.Error("it did not wait for the file")
		}
	})
}
