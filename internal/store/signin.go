package store

import (
	"encoding/binary"
	"time"

	"sond/internal/boltfile"
	"sond/internal/record"
)

// signInPrefix is followed by the second at which a sign-in ends, big-endian, and its id.
// No dump holds these keys, so a restore brings back no sign-in that was ended since.
const signInPrefix = "w/"

// A SignInKey names a sign-in.
type SignInKey struct {
	Until time.Time
	ID    []byte
}

func (k SignInKey) bytes() []byte {
	return append(binary.BigEndian.AppendUint64([]byte(signInPrefix), uint64(max(0, k.Until.Unix()))), k.ID...)
}

// PutSignIn stores a sign-in, and removes those that have ended by now.
func (s *Store) PutSignIn(k SignInKey, signIn *record.SignIn, now time.Time) error {
	value, err := boltfile.Encode(k.bytes(), signIn)
	if err != nil {
		return err
	}
	ended := KeyRange{From: []byte(signInPrefix), To: SignInKey{Until: now}.bytes()}
	return s.write(Batch{Delete: []KeyRange{ended}, Put: []Pair{{Key: k.bytes(), Value: value}}})
}

// SignIn returns one, or nil if there is none.
func (s *Store) SignIn(k SignInKey) (found *record.SignIn, err error) {
	err = s.Read(func(p Pair) error {
		found = &record.SignIn{}
		return boltfile.Decode(p.Key, p.Value, found)
	}, only(k.bytes()))
	return found, err
}

// DeleteSignIn removes one, if it exists.
func (s *Store) DeleteSignIn(k SignInKey) error {
	return s.write(Batch{Delete: []KeyRange{only(k.bytes())}})
}
