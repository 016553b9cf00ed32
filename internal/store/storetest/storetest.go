// Package storetest runs a test against each backend of the store.
package storetest

import (
	"path/filepath"
	"slices"
	"testing"

	"sond/internal/boltfile"
	"sond/internal/store"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
)

// An Opener opens the store of a name, or makes it. The end of the test closes it, if the test has not.
type Opener func(name string) *store.Store

// Each runs a test on bbolt, and on a real etcd.
func Each(t *testing.T, test func(*testing.T, Opener)) {
	t.Helper()
	t.Run("bbolt", func(t *testing.T) { test(t, Bolt(t)) })
	t.Run("etcd", func(t *testing.T) { test(t, Etcd(t, etcdtest.Start(t))) })
}

// Bolt opens stores in a folder of the test's own.
func Bolt(tb testing.TB) Opener {
	dir := tb.TempDir()
	return opener(tb, func(name string) (store.Backend, error) {
		return store.OpenBolt(filepath.Join(dir, name), boltfile.Throwaway)
	})
}

// Etcd opens stores in a server, with their names as prefixes.
func Etcd(tb testing.TB, server *etcdtest.Server) Opener {
	return opener(tb, func(name string) (store.Backend, error) {
		return etcd.Open(tb.Context(), etcd.Options{URLs: []string{server.URL}, Prefix: name})
	})
}

func opener(tb testing.TB, open func(name string) (store.Backend, error)) Opener {
	return func(name string) *store.Store {
		tb.Helper()
		backend, err := open(name)
		if err != nil {
			tb.Fatal(err)
		}
		tb.Cleanup(func() { _ = backend.Close() })
		return &store.Store{Backend: backend}
	}
}

// Dump returns all the records of a store.
func Dump(tb testing.TB, s *store.Store) (pairs []store.Pair) {
	tb.Helper()
	err := s.Dump(func(p store.Pair) error {
		pairs = append(pairs, store.Pair{Key: slices.Clone(p.Key), Value: slices.Clone(p.Value)})
		return nil
	})
	if err != nil {
		tb.Fatal(err)
	}
	return pairs
}
