//! The calls on the handles of a write.

pub mod job {
    use crate::api::calls::calls;
    use crate::settings::Sources;
    use crate::types::Type;
    use crate::write::{Answer, Assignment, Job, Output, Question};

    calls! {
        /// The driver's side of a write.
        class CoreJob(job: &Job);

        /// What the tasks of the next attempt need, unless there is nothing to write.
        task() -> Option<Assignment> = job.task()?;
        /// What plans call the dataset.
        name() -> String = job.name();
        /// Where the frame has a field of the dataset, by its position at each level, unless the frame lacks it.
        locate(path: Vec<String>, ty: Type) -> Option<Vec<usize>> = job.locate(&path, &ty)?;
        renew(sources: Sources) -> () = job.renew(&sources)?;
        answer(question: Question) -> Answer = job.answer(&question);
        /// False means that the tasks must run again.
        commit(files: Vec<Output>) -> bool = job.commit(&files)?;
        /// Undoes what is not committed. Gives what the user must know beside the failure itself, if anything.
        abort() -> Option<String> = job.abort();
        /// Whether rows may have landed although the tasks have failed.
        keeps_sent_rows() -> bool = job.keeps_sent_rows();
        /// The keys to announce when the write has ended.
        changes() -> Vec<String> = job.changes().to_vec();
    }
}

pub mod writer {
    use crate::api::calls::calls;
    use crate::api::handles;
    use crate::write::{Output, Writer};

    calls! {
        /// One task's writer. Its rows come through `Native.write`.
        class CoreWriter(writer: &mut Writer);

        /// Takes the whole of a reader's batch, by its handle.
        write_columns(batch: i64) -> () = writer.write_columns(handles::batch(batch)?)?;
        /// Ends the rows, and gives the files that wait in the spool.
        finish() -> Vec<Output> = writer.finish()?;
        upload(batch: String) -> () = writer.upload(&batch)?;
    }
}
