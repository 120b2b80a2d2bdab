package config

import "coatcheck/cookie"

type jarSettings struct{ hold, noRotate setting[[]string] }

var defaultJar = jarSettings{hold: preset([]string{"JSESSIONID", "PHPSESSID", "ASP.NET_SessionId"})}

func (s *jarSettings) fields() []field {
	return []field{bind("hold", &s.hold, globs), bind("no_rotate", &s.noRotate, globs)}
}

func (s *jarSettings) build(l *loader) cookie.Holder {
	return cookie.Holder{Hold: l.matcher(s.hold, anyCase), NoRotate: l.matcher(s.noRotate, anyCase)}
}
