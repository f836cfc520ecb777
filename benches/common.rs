/// Gives each of rayon's threads a core, as a job does.
pub fn pin_threads() {
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    let pool = rayon::ThreadPoolBuilder::new().start_handler(move |thread| {
        cores
            .get(thread)
            .map(|&core| core_affinity::set_for_current(core));
    });
    pool.build_global().expect("nothing has used rayon yet");
}
