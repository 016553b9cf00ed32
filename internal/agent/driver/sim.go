package driver

import "context"

// Sim is a simulated cell. It has no power of its own, and is off the air until it is given one.
type Sim struct{ reading Reading }

// Start puts a cell that has no power yet on the air. That is no write: a real cell would have been there already.
func (s *Sim) Start(dbm float64) {
	if !s.reading.OnAir {
		s.reading = Reading{OnAir: true, DBm: dbm}
	}
}

// Set implements Driver.
func (s *Sim) Set(_ context.Context, dbm float64) error {
	s.reading = Reading{OnAir: true, DBm: dbm}
	return nil
}

// Read implements Driver.
func (s *Sim) Read(context.Context) (Reading, error) { return s.reading, nil }
