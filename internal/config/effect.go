package config

// effect says whether a key does anything, and if not, why.
type effect struct {
	some bool
	why  string
}

// noteEffect records whether the key at a place does anything in one app, and
// returns that. A key that several apps inherit need only matter to one.
func (l *loader) noteEffect(at place, some bool, why string) bool {
	if at != (place{}) && !l.effects[at].some {
		l.effects[at] = effect{some, why}
	}
	return some
}

func (l *loader) reportIneffective() {
	for at, e := range l.effects {
		if !e.some {
			l.report(at, "has no effect %s", e.why)
		}
	}
}

// onlyIf notes that keys do nothing, for the reason why, unless the condition
// holds. Writing out a default is always allowed.
func (l *loader) onlyIf(condition bool, why string, changed ...place) {
	for _, at := range changed {
		l.noteEffect(at, condition, why)
	}
}

// changed is the place of a setting that differs from its default, or zero.
func changed[T comparable](s, standard setting[T]) place {
	if s.value == standard.value {
		return place{}
	}
	return s.at
}

// filled is the place of a list that is not empty, or zero.
func filled[T any](s setting[[]T]) place {
	if len(s.value) == 0 {
		return place{}
	}
	return s.at
}
