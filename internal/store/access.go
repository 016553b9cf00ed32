package store

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"sond/internal/boltfile"
	"sond/internal/record"
)

// ErrExists means that a record was not made, as there is one already.
var ErrExists = errors.New("it exists already")

// CredentialKeys holds the credentials, for a backend that can watch them.
func CredentialKeys() KeyRange { return Prefix([]byte(credentialPrefix)) }

// CredentialName returns the name of the credential that has a key.
func CredentialName(key []byte) string { return string(key[len(credentialPrefix):]) }

// Credentials returns all of them, by name.
func (s *Store) Credentials() ([]*record.Credential, error) {
	return readAll[*record.Credential](s, CredentialKeys())
}

// Credential returns one by its name, or nil if there is none.
func (s *Store) Credential(name string) (*record.Credential, error) {
	return readOne[*record.Credential](s, []byte(credentialPrefix+name))
}

// PutCredential stores a credential. Unless it may replace one of its name, it fails with ErrExists.
func (s *Store) PutCredential(c *record.Credential, replace bool) error {
	return s.putOne([]byte(credentialPrefix+c.GetCredential().GetName()), c, replace)
}

// DeleteCredential removes a credential, if it exists.
func (s *Store) DeleteCredential(name string) error {
	return s.write(Batch{Delete: []KeyRange{only([]byte(credentialPrefix + name))}})
}

// Authority returns the fleet's authority, or nil if it has none yet.
func (s *Store) Authority() (*record.Authority, error) {
	return readOne[*record.Authority](s, []byte(authorityKey))
}

// CreateAuthority stores the fleet's authority, or fails with ErrExists.
func (s *Store) CreateAuthority(a *record.Authority) error {
	return s.putOne([]byte(authorityKey), a, false)
}

// AuthorityKeys holds the authority, for a backend that can watch it.
func AuthorityKeys() KeyRange { return only([]byte(authorityKey)) }

// UpdateAuthority stores what edit makes of the fleet's authority. See update.
func (s *Store) UpdateAuthority(edit func(*record.Authority) error) error {
	return update(s, []byte(authorityKey), edit)
}

// UpdateCredential stores what edit makes of a credential. See update.
func (s *Store) UpdateCredential(name string, edit func(*record.Credential) error) error {
	return update(s, []byte(credentialPrefix+name), edit)
}

// update reads a record, edits it and writes it back, and does so again if another controller wrote it meanwhile.
// It leaves an absent record absent. A file has no versions, so within one process the caller must hold a lock.
func update[M proto.Message](s *Store, key []byte, edit func(M) error) error {
	for {
		var stored M
		var version Version
		err := s.Read(func(p Pair) error {
			m, _, err := decode(p)
			stored = m.(M)
			version = p.Version
			return err
		}, only(key))
		if err != nil || version == 0 {
			return err
		}
		edited := proto.CloneOf(stored)
		if err := edit(edited); err != nil || proto.Equal(edited, stored) {
			return err
		}
		value, err := boltfile.Encode(key, edited)
		if err != nil {
			return err
		}
		err = s.write(Batch{Put: []Pair{{Key: key, Value: value}}, Anchor: key, After: version})
		if !errors.Is(err, ErrFenced) {
			return err
		}
	}
}

func readOne[M proto.Message](s *Store, key []byte) (found M, err error) {
	all, err := readAll[M](s, only(key))
	if len(all) > 0 {
		found = all[0]
	}
	return found, err
}

func (s *Store) putOne(key []byte, m proto.Message, replace bool) error {
	e := &encoder{}
	e.put(key, m)
	if e.err != nil {
		return e.err
	}
	if !replace {
		e.Anchor = key
	}
	if err := s.write(e.Batch); !errors.Is(err, ErrFenced) {
		return err
	}
	return ErrExists
}
