package chameleon

import (
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

// TierInfo says how well a pool serves one tier.
type TierInfo struct {
	Rate    float64 // down cells a second; 0 without tiers
	Targets int
	Natural int // how many of them keep their own pace
}

// Describe returns how many targets a pool yields under these options, and how
// they are sorted into tiers.
func Describe(v options.Values, file []byte) (targets int, tiers []TierInfo, err error) {
	s, err := newSettings(v, file)
	if err != nil {
		return 0, nil, err
	}
	for _, ti := range s.sortedTiers() {
		info := TierInfo{Rate: ti.rate, Targets: len(ti.targets)}
		for _, t := range ti.targets {
			if pace(t, ti.rate) == pool.Tick {
				info.Natural++
			}
		}
		tiers = append(tiers, info)
	}
	return len(s.all.targets), tiers, nil
}
