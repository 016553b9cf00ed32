package counterfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"sond/internal/textfile"
)

// A scalar is the text of a JSON string, number or boolean, as senders differ in which they quote. It is empty for null.
type scalar string

// UnmarshalJSON implements [json.Unmarshaler].
func (s *scalar) UnmarshalJSON(raw []byte) error {
	if !strings.ContainsRune(`"n[{`, rune(raw[0])) {
		*s = scalar(raw)
		return nil
	}
	var text string
	err := json.Unmarshal(raw, &text)
	*s = scalar(strings.TrimSpace(text))
	return err
}

// A list is a JSON array that stays text until it is gone through, as its items would take many times the memory.
type list[T any] struct{ raw []byte }

// UnmarshalJSON implements [json.Unmarshaler].
func (l *list[T]) UnmarshalJSON(raw []byte) error {
	if raw[0] != '[' {
		return json.Unmarshal(raw, new([]T)) // which takes null, and words the fault of anything else
	}
	l.raw = bytes.Clone(raw)
	return nil
}

func (l list[T]) each(visit func(T) error) error {
	decoder := json.NewDecoder(bytes.NewReader(l.raw))
	_, _ = decoder.Token() // the bracket, unless the list is absent
	for decoder.More() {
		var item T
		if err := decoder.Decode(&item); err != nil {
			return err
		}
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}

// jsonText is a file as UTF-8, with spaces for the padding that some transfers add.
type jsonText struct{ *textfile.Reader }

func newJSONText(r io.Reader) jsonText { return jsonText{textfile.NewReader(r)} }

func (t jsonText) Read(p []byte) (int, error) {
	for i := range p {
		b, err := t.ReadByte()
		if err != nil {
			return i, err
		}
		if b == 0 || b == '\x1a' {
			b = ' '
		}
		p[i] = b
	}
	return len(p), nil
}

// explainJSON words an error that came in the middle of a value.
func explainJSON(err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s has a JSON %s where none belongs", cmp.Or(wrong.Field, "a list"), wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("it is not well-formed JSON: %s", syntax.Error())
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
