//! Replicate or explore: the lookahead of Binois, Huang, Gramacy and Ludkovski (2019).
//!
//! With horizon h there are h + 1 paths of h + 1 runs. Path j makes j replicates, then takes one
//! new site, then makes the remaining replicates, each chosen greedily. The first run of the best
//! path is made.

use std::sync::Arc;

use rand::Rng;
use serde::Deserialize;

use super::belief::Run;
use super::criteria::{Criterion, Scorer};
use super::domain::SAME_SITE;
use super::search::{Effort, Scored, Search};
use super::{Belief, Domain, allocation};
use crate::sampling::{Generator, generator, rising_order};
use crate::{Error, Matrix, Result, threads};

/// Later searches of a lookahead start from so many of the first one's best points.
const CARRIED_POINTS: usize = 12;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(tag = "rule", rename_all = "snake_case")]
pub enum Horizon {
    /// −1 searches for a new site alone.
    Fixed { horizon: i64 },
    /// A draw from the sites' shortfalls against the best allocation of the runs made.
    Adapt { longest: i64 },
    /// Steered so that sites over runs approaches `ratio`. At the `longest`, a surplus of sites
    /// is met by replicates outright: smooth means favour a new site at almost any horizon.
    Target { horizon: i64, ratio: f64, longest: i64 },
}

/// One run of a path, with the criterion's value for it.
#[derive(Clone)]
pub struct Planned {
    pub point: Vec<f64>,
    pub is_replicate: bool,
    pub value: f64,
    run: Run,
    score: f64,
}

pub struct Choice {
    pub horizon: i64,
    /// Its first run is the one chosen.
    pub path: Vec<Planned>,
}

#[derive(Clone)]
struct State<'a> {
    belief: Belief<'a>,
    scorer: Arc<dyn Scorer>,
}

pub struct Planner<'a> {
    state: State<'a>,
    domain: &'a Domain,
    effort: Effort,
    rng: Generator,
    /// The last choice, which is taken in only if another is asked for.
    chosen: Option<Run>,
}

impl<'a> State<'a> {
    fn after(&self, run: &Run) -> Result<Self> {
        let step = self.belief.step(run.clone())?;
        Ok(Self {
            scorer: self.scorer.clone().after(&self.belief, &step)?,
            belief: self.belief.after(&step)?,
        })
    }

    fn planned(&self, (run, score): (Run, f64)) -> Planned {
        let (point, is_replicate) = (self.belief.point_of(&run), matches!(run, Run::Replicate(_)));
        Planned { point, is_replicate, value: self.scorer.report(score), run, score }
    }

    fn best_replicate(&self, scores: &[f64]) -> Option<Planned> {
        let open = (0..scores.len())
            .filter(|&site| self.belief.can_replicate(site) && !scores[site].is_nan());
        let best = open.max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        Some(self.planned((Run::Replicate(best), scores[best])))
    }

    /// `path`, whose last run is still to be taken in, made `length` long by replicates.
    fn completed(mut self, mut path: Vec<Planned>, length: usize) -> Result<Vec<Planned>> {
        while let Some(last) = path.last().filter(|_| path.len() < length) {
            self = self.after(&last.run)?;
            let Some(next) = self.best_replicate(&self.scorer.replicates(&self.belief)?) else {
                break;
            };
            path.push(next);
        }
        Ok(path)
    }
}

impl<'a> Planner<'a> {
    /// `pending` runs count as made. So do the domain's failed ones, whose sites would otherwise
    /// stay the least known and draw every search.
    pub fn new(
        mut belief: Belief<'a>,
        criterion: &dyn Criterion,
        domain: &'a Domain,
        pending: &Matrix,
        effort: Effort,
        seed: u64,
    ) -> Result<Self> {
        for (points, has_failed) in [(pending, false), (&domain.failed, true)] {
            for j in 0..points.rows() {
                let run = belief.run_at(points.row(j), SAME_SITE);
                let is_new = matches!(run, Run::New(_));
                if is_new || !(has_failed || belief.emulator.is_deterministic()) {
                    belief = belief.after(&belief.step(run)?)?;
                }
                if let Some(site) = belief.sites.last_mut().filter(|_| is_new) {
                    // A run still out may yet fail, so it is not copied blindly where others have.
                    site.is_eligible = !has_failed
                        && domain.admits(&points.row(j), &belief.emulator.process.data.sites)?;
                }
            }
        }
        let scorer = criterion.scorer(&belief, domain)?;
        Ok(Self {
            state: State { belief, scorer },
            domain,
            effort,
            rng: generator(seed),
            chosen: None,
        })
    }

    pub fn belief(&self) -> &Belief<'a> {
        &self.state.belief
    }

    pub fn scorer(&self) -> &Arc<dyn Scorer> {
        &self.state.scorer
    }

    /// The share of any budget that each site should have.
    pub fn allocation(&self) -> Result<Vec<f64>> {
        allocation::shares(&self.state.belief, &*self.state.scorer, self.domain)
    }

    /// The next run. A target horizon is moved on for the run after it.
    pub fn choose(&mut self, rule: &mut Horizon) -> Result<Choice> {
        if let Some(run) = self.chosen.take() {
            self.state = self.state.after(&run)?;
        }
        let sites = &self.state.belief.sites;
        let (size, runs) = (sites.len() as f64, sites.iter().map(|site| site.count).sum::<f64>());
        let horizon = match *rule {
            _ if self.state.belief.emulator.is_deterministic() => 0,
            Horizon::Fixed { horizon } | Horizon::Target { horizon, .. } => horizon,
            Horizon::Adapt { longest } => {
                let site = self.rng.random_range(0..sites.len());
                let share = allocation::noiseless_share(&self.state.belief, self.domain, site)?;
                (((runs * share).round() - sites[site].count) as i64).clamp(0, longest)
            }
        };
        let must_replicate = matches!(*rule, Horizon::Target { ratio, longest, .. }
            if horizon >= longest && size + 1.0 > ratio * (runs + 1.0));
        let path = self.best_path(horizon, must_replicate)?;
        if let Horizon::Target { horizon, ratio, longest } = rule {
            let is_new = !path[0].is_replicate;
            let reached = (size + f64::from(is_new)) / (runs + 1.0);
            let change =
                i64::from(is_new && reached > *ratio) - i64::from(!is_new && reached < *ratio);
            *horizon = (*horizon + change).clamp(-1, *longest);
        }
        self.chosen = Some(path[0].run.clone());
        Ok(Choice { horizon, path })
    }

    /// The point that scores best, be it a site or not.
    pub fn peak(&mut self) -> Result<Vec<f64>> {
        let State { belief, scorer } = &self.state;
        let search = Search { belief, scorer, domain: self.domain, effort: self.effort };
        let eligible = belief
            .system
            .sites()
            .pick_rows((0..belief.sites.len()).filter(|&i| belief.sites[i].is_eligible));
        let trials = search.trials(&scorer.replicates(belief)?, &mut self.rng)?.stacked(&eligible);
        let best = search.run(trials, self.effort.starts)?.into_iter().next();
        best.map(|best| best.point)
            .ok_or_else(|| Error::Exhausted("No point of the space is feasible.".into()))
    }

    fn best_path(&mut self, horizon: i64, must_replicate: bool) -> Result<Vec<Planned>> {
        let (root, effort) = (&self.state, self.effort);
        let site_scores = root.scorer.replicates(&root.belief)?;
        let replicate = root.best_replicate(&site_scores);
        if must_replicate && let Some(replicate) = replicate {
            return Ok(vec![replicate]);
        }
        let search =
            Search { belief: &root.belief, scorer: &root.scorer, domain: self.domain, effort };
        let found = search.run(search.trials(&site_scores, &mut self.rng)?, effort.starts)?;
        let fresh = search
            .first_admissible(&found, effort.distance_tolerance)
            .map(|best| root.planned(best));
        let (fresh, replicate) = match (fresh, replicate) {
            (Some(fresh), Some(replicate)) if horizon >= 0 => (fresh, replicate),
            (Some(only), _) | (None, Some(only)) => return Ok(vec![only]),
            (None, None) => {
                let message = "Every allowed site has been run, is pending, or lies among failed runs, and a replicate \
                               would add nothing. Widen the space or stop here.";
                return Err(Error::Exhausted(message.into()));
            }
        };
        if fresh.is_replicate
            || !self.beats(std::slice::from_ref(&fresh), std::slice::from_ref(&replicate))
        {
            return Ok(vec![replicate]);
        }
        if horizon == 0 {
            return Ok(vec![fresh]);
        }
        let mut paths = self.paths(fresh, replicate, &found, horizon as usize)?;
        let totals: Vec<f64> = paths[1..].iter().map(|path| self.total(path)).collect();
        let waiting = rising_order(&totals).last().map_or(0, |best| best + 1);
        Ok(paths.swap_remove(if self.beats(&paths[0], &paths[waiting]) { 0 } else { waiting }))
    }

    /// Path 0 and those that wait with the new site.
    fn paths(
        &self,
        fresh: Planned,
        first_replicate: Planned,
        found: &[Scored],
        horizon: usize,
    ) -> Result<Vec<Vec<Planned>>> {
        let carried: Vec<&[f64]> =
            found.iter().take(CARRIED_POINTS).map(|scored| &scored.point[..]).collect();
        let carried = Matrix::from_rows(&carried, fresh.point.len())
            .stacked(&Matrix::from_rows(&[&fresh.point], fresh.point.len()));
        let (mut state, mut prefix) = (self.state.clone(), vec![first_replicate]);
        let mut branches = vec![(state.clone(), vec![], Some(fresh))];
        let (mut paths, is_native) =
            (Vec::new(), state.scorer.is_native() && state.belief.system.parts.is_native());
        for waited in 1..=horizon {
            state = state.after(&prefix[waited - 1].run)?;
            branches.push((state.clone(), prefix.clone(), None));
            if waited < horizon {
                let next = state.best_replicate(&state.scorer.replicates(&state.belief)?);
                prefix.push(next.unwrap_or_else(|| prefix[waited - 1].clone()));
            }
            // Each branch holds a factor, so only a few wait at a time.
            if branches.len() >= 4 || waited == horizon {
                paths.extend(threads::map(
                    std::mem::take(&mut branches),
                    is_native,
                    |(state, mut path, mut fresh)| {
                        if fresh.is_none() {
                            let search = Search {
                                belief: &state.belief,
                                scorer: &state.scorer,
                                domain: self.domain,
                                effort: self.effort,
                            };
                            let found = search.run(carried.clone(), 1)?;
                            fresh = search
                                .first_admissible(&found, self.effort.distance_tolerance)
                                .map(|best| state.planned(best));
                        }
                        let Some(fresh) = fresh else { return Ok(path) };
                        path.push(fresh);
                        state.completed(path, horizon + 1)
                    },
                ));
            }
        }
        paths.into_iter().collect()
    }

    /// The summed worth of a path's runs, as a log if scores are.
    fn total(&self, path: &[Planned]) -> f64 {
        let scores = || path.iter().map(|planned| planned.score);
        let most = scores().fold(f64::MIN, f64::max);
        if self.state.scorer.is_log() {
            most + scores().map(|score| (score - most).exp()).sum::<f64>().ln()
        } else {
            scores().sum()
        }
    }

    fn beats(&self, path: &[Planned], other: &[Planned]) -> bool {
        let (own, other) = (self.total(path), self.total(other));
        own - other
            > self.effort.value_tolerance
                * if self.state.scorer.is_log() { 1.0 } else { other.abs() }
    }
}
