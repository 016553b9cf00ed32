package access

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

var grants = Grants{
	{"admins", sonv1.Role_ROLE_ADMIN, nil},
	{"all", sonv1.Role_ROLE_VIEWER, nil},
	{"steer-a", sonv1.Role_ROLE_OPERATOR, []string{"a"}},
	{"steer-c", sonv1.Role_ROLE_OPERATOR, []string{"c"}},
	{"see-ab", sonv1.Role_ROLE_VIEWER, []string{"b", "a"}},
}

func TestNoMixOfGroupsGivesMoreThanOneOfThemDoes(t *testing.T) {
	for _, c := range []struct {
		groups     []string
		site, want string
	}{
		{[]string{"other"}, "a", "unspecified []"},
		{[]string{"steer-a"}, "", "operator [a]"},
		{[]string{"steer-a"}, "b", "operator [a]"},
		{[]string{"steer-c", "steer-a"}, "", "operator [a c]"},
		{[]string{"steer-a", "see-ab"}, "a", "operator [a]"},
		{[]string{"steer-a", "see-ab"}, "b", "viewer [a b]"},
		{[]string{"steer-a", "see-ab"}, "", "viewer [a b]"},
		{[]string{"steer-a", "all"}, "z", "viewer []"},
		{[]string{"steer-a", "admins"}, "a", "admin []"},
	} {
		credential := grants.of(c.groups).credential(c.site)
		if got := fmt.Sprint(sonv1.Word(credential.GetRole()), " ", credential.GetSites()); got != c.want {
			t.Errorf("%v at %q: got %s, want %s", c.groups, c.site, got, c.want)
		}
	}
}

func TestASignInHoldsOnlyInTimeAndUnderItsKeyAndThenLeavesTheStore(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		backend, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
		testkit.Must(t, err)
		defer func() { testkit.Must(t, backend.Close()) }()
		registry, err := Load(&store.Store{Backend: backend}, DefaultLimits)
		testkit.Must(t, err)
		key := "ours"
		s := &SignIns{Registry: registry, Grants: grants, Key: func() []byte { return []byte(key) }}
		person := Person{Name: "a@example.com", Groups: []string{"all"}}
		cookie, err := s.AsPerson(t.Context(), person)
		testkit.Must(t, err)
		want := func(what, cookie string, want error) {
			t.Helper()
			if _, err := s.Caller(cookie, ""); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", what, err, want)
			}
		}
		want("cut", cookie[:len(cookie)-2], ErrSignedOut)
		want("empty", "", ErrSignedOut)
		key = "theirs"
		want("foreign", cookie, ErrSignedOut)
		key = "ours"
		time.Sleep(SignInLife - time.Second)
		want("in time", cookie, nil)
		time.Sleep(2 * time.Second)
		want("late", cookie, ErrSignedOut)

		_, err = s.AsPerson(t.Context(), person)
		testkit.Must(t, err)
		testkit.Must(t, registry.store.Dump(func(p store.Pair) error { return fmt.Errorf("a backup holds %q", p.Key) }))
		records := 0
		testkit.Must(t, backend.Read(func(store.Pair) error {
			records++
			return nil
		}, store.KeyRange{From: []byte{0}, To: []byte{0xff}}))
		if records != 1 {
			t.Errorf("the store has %d records", records)
		}
	})
}
