//! Jobs on a machine with a card, which a software adapter and made-up rates stand in for.

use ndarray::ArrayD;
use num_complex::Complex32;

use crate::backend::gpu::{Device, Rates};
use crate::plan::{self, cost};
use crate::{Backend, Error, Job, Method, Model, Observer, Options, Parameters, Result, SolveReport, Solved, Survey};

/// Round figures for a desktop's card.
const CARD: Rates = Rates {
    bytes_per_second: 5e11,
    node_steps_per_second: 2e10,
    dispatch_seconds: 5e-6,
    readback_seconds: 1e-4,
    bus_bytes_per_second: 1.2e10,
    memory: 8 << 30,
    shares_host_memory: false,
};

/// A card that is always the better choice.
const FAST: Rates = Rates { node_steps_per_second: 1e15, dispatch_seconds: 1e-12, readback_seconds: 1e-12, ..CARD };

/// The job as `auto` would plan it beside `device`.
fn beside<'a>(device: &Device, rates: Rates, model: &'a Model, survey: &'a Survey, options: &'a Options) -> Job<'a> {
    let mut job = Job::new(model, survey, options).unwrap();
    job.problem.resources.gpu = Some((device.clone(), rates));
    let choose = || plan::choose(&job.problem, job.designs[0].frequency, &mut Vec::new());
    job.designs[0] = super::in_pool(options, choose).unwrap();
    job
}

fn on_cpu() -> Options {
    Options { backend: Backend::Cpu, threads: Some(2), ..Options::default() }
}

/// Beds of two velocities, with samples 50 m apart.
fn beds(shape: &[usize]) -> Model {
    Model::new(ArrayD::from_shape_fn(shape, |node| [2000.0, 2100.0][node[shape.len() - 1] / 4 % 2]), &[50.0]).unwrap()
}

fn line(shots: usize, hertz: f64, receiver: &[f64]) -> Survey {
    let source = |shot: usize| [vec![20.0 + 5.0 * shot as f64], vec![40.0; receiver.len() - 1]].concat();
    Survey::new(vec![hertz], (0..shots).map(source).collect(), vec![receiver.into()])
}

#[test]
fn method_and_device_are_chosen_together() {
    let (device, options) = (Device::any().unwrap(), on_cpu());
    let choice = |rates, model: &Model, survey: Survey| {
        let design = beside(&device, rates, model, &survey, &options).designs[0];
        (design.method, design.backend)
    };
    let (section, cube, far) = (beds(&[341, 71]), beds(&[121, 121, 41]), [5000.0, 5000.0, 50.0]);
    assert_eq!(choice(CARD, &section, line(96, 12.0, &[16000.0, 50.0])), (Method::Direct, Backend::Cpu));
    assert_eq!(choice(CARD, &cube, line(4, 12.0, &far)), (Method::Stepping, Backend::Gpu));
    let weak = Rates { bytes_per_second: 2e10, node_steps_per_second: 2e8, ..CARD };
    for rates in [weak, Rates { memory: 1 << 20, ..CARD }] {
        assert_eq!(choice(rates, &cube, line(4, 12.0, &far)), (Method::Stepping, Backend::Cpu));
    }
    // Starting the card would take longer than the job.
    assert_eq!(choice(CARD, &beds(&[9, 8, 7]), line(1, 10.0, &[390.0, 340.0, 290.0])).1, Backend::Cpu);
}

#[test]
fn the_host_is_charged_for_a_devices_memory_only_if_they_share_it() {
    let (model, survey) = (beds(&[121, 121, 41]), line(1, 12.0, &[5000.0, 5000.0, 50.0]));
    for method in [Method::Stepping, Method::Multigrid] {
        let options = Options { method, ..on_cpu() };
        let [apart, shared] = [false, true].map(|shares_host_memory| {
            let job = beside(&Device::any().unwrap(), Rates { shares_host_memory, ..FAST }, &model, &survey, &options);
            cost::memory(&job.problem, &job.designs[0], 1)
        });
        assert!(apart.device > 1e7 && ((shared.host - apart.host) / apart.device - 1.0).abs() < 1e-9);
    }
}

/// Notices and results, in the order in which they came.
#[derive(Default)]
struct Events(Vec<String>, Vec<Solved>);

impl Observer for Events {
    fn notice(&mut self, warning: &str) {
        assert!(self.1.is_empty(), "a result came before the warning");
        self.0.push(warning.into());
    }

    fn solved(&mut self, solved: Solved) -> Result<()> {
        self.1.push(solved);
        Ok(())
    }
}

#[test]
fn auto_plans_again_for_the_cpu_when_a_device_is_too_small_lost_or_wrong_and_says_so_at_once() {
    let (model, survey, options) = (beds(&[19, 17]), line(1, 10.0, &[890.0, 790.0]), on_cpu());
    let expected = crate::solve(&model, &survey, &options).unwrap();
    let small = Device::limited(wgpu::Backends::PRIMARY, |limits| limits.max_storage_buffer_binding_size = 1 << 10);
    let lost = Device::limited(wgpu::Backends::PRIMARY, |_| ());
    lost.lose();
    for (device, cause) in
        [(small, "does not fit"), (lost, "failed"), (Device::with_rates(FAST).miscomputing(), "wrongly")]
    {
        let (mut job, mut events) = (beside(&device, FAST, &model, &survey, &options), Events::default());
        assert_eq!((job.designs[0].method, job.designs[0].backend), (Method::Stepping, Backend::Gpu));
        job.stream(&mut events).unwrap();
        let Events(notices, results) = events;
        assert!(notices.len() == 1 && notices[0].contains(cause), "{notices:?}");
        assert_eq!(
            (results[0].report.method, results[0].receivers[0]),
            (Method::Direct, expected.receivers[[0, 0, 0]])
        );
        assert!(results[0].report.warnings.contains(&notices[0]));
        job.problem.resources.host = None;
        assert!(matches!(job.stream(&mut ()), Err(Error::Memory(_) | Error::Device(_))));
    }
}

fn gap<T: Copy + Into<num_complex::Complex64>>(pairs: impl Iterator<Item = (T, T)>) -> f64 {
    let squares = pairs.map(|(own, other)| ((own.into() - other.into()).norm_sqr(), other.into().norm_sqr()));
    let (apart, size) = squares.fold((0.0, 0.0), |sum, (apart, size)| (sum.0 + apart, sum.1 + size));
    (apart / size).sqrt()
}

#[test]
fn shots_and_their_gradient_stay_on_the_card() {
    let (model, survey) = (beds(&[81, 61]), line(4, 8.0, &[2500.0, 900.0]));
    let (options, device) = (Options { method: Method::Stepping, ..on_cpu() }, Device::any().unwrap());
    let pinned = Job::new(&model, &survey, &options).unwrap().pin(0, &mut ()).unwrap();
    let card = beside(&device, FAST, &model, &survey, &options).with_calibration(0, pinned).unwrap();
    let host = Job::new(&model, &survey, &options).unwrap().with_calibration(0, pinned).unwrap();
    let field = 8 * card.designs[0].shape(&card.problem).nodes() as u64;
    // A read-back of gauges has less than 5 kB.
    let whole =
        |solve: &SolveReport| solve.gpu.bytes_downloaded.saturating_sub(5000 * solve.gpu.readbacks).div_ceil(field);
    let fields = |solves: &[SolveReport]| solves.iter().map(whole).collect::<Vec<_>>();

    let [own, expected] = [&card, &host].map(|job| job.collect(&mut ()).unwrap());
    let widened = |values: &ndarray::Array3<Complex32>| values.mapv(crate::precision::widen);
    assert!(gap(widened(&own.receivers).into_iter().zip(widened(&expected.receivers))) < 5e-3);
    // The first field is fetched, to hold the card's residual to the true one.
    assert_eq!(fields(&own.report.solves), [1, 0, 0, 0]);
    // Each shot's first steps are queued before the one before it is handed over.
    let dispatches: Vec<u64> = own.report.solves.iter().map(|solve| solve.gpu.dispatches).collect();
    assert!(dispatches[0] > dispatches[1] + 10 && dispatches[2] > dispatches[3] + 10, "{dispatches:?}");

    let parameters = Parameters { strengths: true, ..Parameters::default() };
    let [own, expected] =
        [&card, &host].map(|job| job.gradient(parameters, &|_, _, data| data.into(), &mut ()).unwrap());
    assert!(gap(own.velocity.unwrap().into_iter().zip(expected.velocity.unwrap())) < 1e-2);
    assert!(gap(own.strengths.concat().into_iter().zip(expected.strengths.concat())) < 1e-2);
    // Forward fields are fetched, and adjoint ones are not.
    let all = own.report.solves.iter().fold(crate::GpuCounts::default(), |sum, solve| sum.plus(solve.gpu));
    assert!(whole(&SolveReport { gpu: all, ..SolveReport::default() }) <= 4, "{all:?}");
}

/// A shot's check solves again, after the next shot has begun.
#[test]
fn starting_early_changes_no_checked_result() {
    let (model, device) = (beds(&[21, 15]), Device::any().unwrap());
    let options = Options { method: Method::Stepping, wavefield: true, accuracy: 0.1, ..on_cpu() };
    let survey = line(3, 8.0, &[900.0, 600.0]);
    let job = beside(&device, FAST, &model, &survey, &options);
    let together = job.collect(&mut ()).unwrap();
    assert!(together.report.solves.iter().all(|solve| solve.gpu.dispatches > 0));
    for shot in 0..3 {
        let mut alone = Only(shot, None);
        job.stream(&mut alone).unwrap();
        assert_eq!(alone.1, Some(together.receivers[[0, shot, 0]]));
    }
}

/// Asks for one shot, and keeps its first value.
struct Only(usize, Option<Complex32>);

impl Observer for Only {
    fn wants(&mut self, _: usize, shot: usize) -> bool {
        shot == self.0
    }

    fn solved(&mut self, solved: Solved) -> Result<()> {
        self.1 = Some(solved.receivers[0]);
        Ok(())
    }
}
