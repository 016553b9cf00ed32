package textfile

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
)

func rest(r *Reader) string {
	var text []byte
	for b, err := r.ReadByte(); err == nil; b, err = r.ReadByte() {
		text = append(text, b)
	}
	return string(text)
}

func TestADeclaredEncodingYieldsToAMark(t *testing.T) {
	for raw, want := range map[string]string{"a\xe4": "д", "\ufeffaä": "ä", "\xff\xfea\x00\xe4\x00": "ä"} {
		r := NewReader(strings.NewReader(raw))
		first, _ := r.ReadByte()
		if r.Declare(charmap.Windows1251); first != 'a' || rest(r) != want {
			t.Errorf("%q is not read as a%s", raw, want)
		}
	}
}

func FuzzAStreamIsDecodedAsAWholeFileIs(f *testing.F) {
	for _, raw := range []string{"S\xfcd – ü", "\ufeff\ufeffa", "\xff\xfea\x00\xe4\x00", "\x00\x00\xfe\xff\x00\x00\x00a"} {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		want, err := Decode([]byte(raw))
		// Decode also mends line ends and padding.
		if got := rest(NewReader(strings.NewReader(raw))); err == nil && !strings.ContainsAny(got, "\r\x00\x1a") && got != string(want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
