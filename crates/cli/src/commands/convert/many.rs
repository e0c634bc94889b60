//! Many inputs into one folder, on every core.

use super::{Args, Job, Outcome};
use crate::output::Output;
use crate::recordings::{Found, Search};
use crate::terminal::{self, keeping_messages, tell};
use anyhow::{Context, Result, ensure};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

/// Says whether each input had a call. Fails at the end if any could not be done.
/// The outputs' `extension` is empty if they are folders.
pub fn run(
    args: &Args,
    inputs: &[PathBuf],
    folder: &Path,
    extension: &str,
    work: impl Fn(&Job) -> Result<Outcome> + Sync,
) -> Result<bool> {
    let jobs = plan(args, inputs, folder, extension)?;
    let files: Vec<&Path> =
        jobs.iter().flat_map(|job| [job.input.as_path(), &job.output]).collect();
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    let mut events = args.events.as_deref().map(|path| Output::create(path, &files)).transpose()?;
    let size = |job: &Job| job.input.metadata().map_or(0, |about| about.len());
    let progress = terminal::progress(jobs.iter().map(size).sum());

    let (mut with_calls, mut without_calls, mut failed) = (0, 0, 0);
    let (next, (sender, results)) = (AtomicUsize::new(0), mpsc::channel());
    let work_through = |sender: mpsc::Sender<_>| {
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            let outcome = keeping_messages(|| {
                std::fs::create_dir_all(job.output.with_file_name(""))?;
                // A decoder that panics on one bad file must not take the others with it.
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(job)))
                    .ok()
                    .context("its decoder failed")?
            });
            if sender.send((job, outcome)).is_err() {
                break;
            }
        }
    };
    std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        for sender in std::iter::repeat_n(sender, cores.min(jobs.len())) {
            scope.spawn(|| work_through(sender));
        }
        for (job, (outcome, mut messages)) in results {
            match outcome {
                Ok(Outcome { has_call, event_lines }) => {
                    *(if has_call { &mut with_calls } else { &mut without_calls }) += 1;
                    if job.output.file_name() != job.input.with_extension(extension).file_name() {
                        let output = job.output.display();
                        messages
                            .push(format!("written as {output}, since another input has its name"));
                    }
                    events.iter_mut().try_for_each(|file| file.put(event_lines.as_bytes()))?;
                }
                Err(error) => {
                    failed += 1;
                    messages.push(format!("error: {error:#}"));
                }
            }
            if !messages.is_empty() {
                tell(job.input.display());
                messages.iter().for_each(|message| tell(format_args!("  {message}")));
            }
            progress.inc(size(job));
        }
        anyhow::Ok(())
    })?;
    terminal::clear_progress();
    events.map_or(Ok(()), Output::commit)?;
    let (count, written, folder) = (jobs.len(), with_calls + without_calls, folder.display());
    tell(format_args!(
        "Wrote {written} of {count} file(s) in {folder}: {with_calls} with a call, {without_calls} with none."
    ));
    ensure!(failed == 0, "{failed} file(s) could not be done; each is named above");
    Ok(without_calls == 0)
}

fn plan<'a>(
    args: &'a Args,
    inputs: &[PathBuf],
    folder: &Path,
    extension: &str,
) -> Result<Vec<Job<'a>>> {
    let found = Search { reading: &args.reading, except: Some(folder) }.among(inputs)?;
    let originals: HashSet<_> =
        found.iter().filter_map(|input| input.path.canonicalize().ok()).collect();
    let (mut taken, mut jobs) = (HashSet::new(), Vec::new());
    for Found { path: input, name } in found {
        let numbered =
            |number: u32| name.with_extension(number.to_string()).with_added_extension(extension);
        let mut names = [name.with_extension(extension)].into_iter().chain((2..).map(numbered));
        // Some file systems do not tell capitals apart.
        let free = names.find(|name| taken.insert(name.to_string_lossy().to_lowercase()));
        let output = folder.join(free.unwrap_or_default());
        let is_an_input = output.canonicalize().is_ok_and(|path| originals.contains(&path));
        ensure!(
            !is_an_input,
            "{} is one of the inputs, so nothing was done; choose another folder",
            output.display()
        );
        jobs.push(Job { args, input, output, is_one_of_many: true });
    }
    Ok(jobs)
}
