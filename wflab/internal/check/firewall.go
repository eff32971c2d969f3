package check

import (
	"cmp"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// forbidding returns the option, if any, under which tor will not dial a bridge.
func (in *inspection) forbidding(line bridgeline.Line) string {
	for item := range strings.SplitSeq(in.Last("ExcludeNodes").Value, ",") {
		item = strings.Trim(item, torconf.Blanks+"$")
		if named, _ := covers(item, line.Address); named || item != "" && strings.EqualFold(item, line.Fingerprint) {
			return "ExcludeNodes"
		}
	}
	if in.Last("ClientUseIPv4").Value == "0" && line.Address.Addr().Is4() {
		return "ClientUseIPv4"
	}
	for _, name := range []string{"ReachableORAddresses", "ReachableAddresses"} {
		var rules []string
		for _, e := range in.Config[name] {
			rules = append(rules, strings.Split(e.Value, ",")...)
		}
		if len(rules) > 0 && allows(rules, line.Address) {
			return ""
		} else if len(rules) > 0 {
			return name
		}
	}
	ports := strings.Join(torconf.Fields(cmp.Or(in.Last("FirewallPorts").Value, "443")), "")
	if in.IsOn("FascistFirewall") && !allows(strings.Split("*:"+strings.ReplaceAll(ports, ",", ",*:"), ","), line.Address) {
		return "FascistFirewall"
	}
	return ""
}

// allows follows the first rule that covers the address. It gives the benefit of
// the doubt to a rule that it cannot read.
func allows(rules []string, address netip.AddrPort) bool {
	for _, rule := range rules {
		words := torconf.Fields(strings.ToLower(rule))
		if len(words) == 0 {
			continue
		}
		if covered, ok := covers(words[len(words)-1], address); covered || !ok {
			return !ok || !strings.HasPrefix(words[0], "reject")
		}
	}
	return false
}

var addressPattern = regexp.MustCompile(`^(\*[46]?|[\d.]+|\[[^]]+\])(/\d+)?(?::(?:\*|(\d+)(?:-(\d+))?))?$`)

// covers reads ADDRESS[/BITS][:PORT[-PORT]], in which * stands for any.
func covers(pattern string, address netip.AddrPort) (covered, ok bool) {
	match := addressPattern.FindStringSubmatch(pattern)
	if match == nil {
		return false, false
	}
	low, _ := strconv.Atoi(match[3])
	high, _ := strconv.Atoi(cmp.Or(match[4], match[3], "65535"))
	inRange, ip := low <= int(address.Port()) && int(address.Port()) <= high, address.Addr()
	if family, wild := strings.CutPrefix(match[1], "*"); wild {
		return inRange && (family == "" || ip.Is4() == (family == "4")), true
	}
	whole := "/32"
	if match[1][0] == '[' {
		whole = "/128"
	}
	prefix, err := netip.ParsePrefix(strings.Trim(match[1], "[]") + cmp.Or(match[2], whole))
	return inRange && prefix.Contains(ip), err == nil
}
