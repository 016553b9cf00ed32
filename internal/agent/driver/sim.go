package driver

import "context"

// Sim is a simulated cell. It is off the air until it is given a power.
type Sim struct{ reading Reading }

// Set implements Driver.
func (s *Sim) Set(_ context.Context, dbm float64) error {
	s.reading = Reading{OnAir: true, DBm: dbm}
	return nil
}

// Read implements Driver.
func (s *Sim) Read(context.Context) (Reading, error) { return s.reading, nil }
