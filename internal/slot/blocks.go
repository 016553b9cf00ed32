package slot

import "sond/internal/power"

// A Block is a setting, and the number of slots that must be learned from at
// that setting before another may be chosen.
type Block struct {
	Setting power.Setting
	Slots   int64
	// Sweep marks self-configuration, which comes before the policy's clock starts.
	Sweep bool
}

// A Scheduler holds a policy to its blocks. A policy is heard only
// between blocks, so it has no way to switch inside one.
type Scheduler struct {
	Block   Block   // the present one; its Slots count down
	Learned int64   // slots learned from at their block's setting
	Owed    float64 // the cost of the block's switch, until a reward has borne it
}

// Clock is the paper's t.
func (s *Scheduler) Clock() int64 { return s.Learned + 1 }

// Credit counts a slot learned from at the applied setting. Only the block's own
// setting advances the block and the clock, and bears the switching cost.
func (s *Scheduler) Credit(applied power.Setting) (owed float64, own bool) {
	if !applied.Equal(s.Block.Setting) {
		return 0, false
	}
	owed = s.Owed
	s.Owed = 0
	s.Block.Slots = max(0, s.Block.Slots-1)
	if !s.Block.Sweep {
		s.Learned++
	}
	return owed, true
}

// Pass counts a slot toward the block at the applied setting, though it had no reward.
func (s *Scheduler) Pass(applied power.Setting) {
	if applied.Equal(s.Block.Setting) {
		s.Block.Slots = max(0, s.Block.Slots-1)
	}
}

// End cuts the block short. That is not for a policy to do.
func (s *Scheduler) End() {
	s.Block.Slots = 0
	s.Block.Sweep = false
}

// Over reports whether the policy may choose again.
func (s *Scheduler) Over() bool { return s.Block.Slots == 0 }

// Begin starts a block.
func (s *Scheduler) Begin(next Block, cost power.Cost) {
	next.Slots = max(1, next.Slots)
	if !next.Setting.Equal(s.Block.Setting) {
		s.Owed = cost.Between(s.Block.Setting, next.Setting)
	}
	s.Block = next
}

// FrameSlots returns the slots from clock t to the end of its block in the
// paper's schedule, where frame f has ⌈(2^(f²) − 2^((f−1)²)) / f⌉ blocks of f slots.
func FrameSlots(t int64) int64 {
	const lastFrame = 8 // whose end, near 2⁶⁴, no clock reaches
	f, before := int64(1), int64(0)
	for ; f < lastFrame; f++ {
		blocks := (1<<(f*f) - 1<<((f-1)*(f-1)) + f - 1) / f
		if t <= before+blocks*f {
			break
		}
		before += blocks * f
	}
	return f - (t-before-1)%f
}
