(** What the machine does with gates, whether or not the code was checked. *)

From Stanch Require Export Steps Guarantees.

Lemma nth_error_prefix {X} (a more : list X) n x :
  nth_error a n = Some x -> nth_error (a ++ more) n = Some x.
Proof. intros E. rewrite nth_error_app1; [assumption|]. apply nth_error_Some. congruence. Qed.

Lemma compatible_sym {X} (a b : list X) : compatible a b -> compatible b a.
Proof. intros C n x y ? ?. symmetry. eauto. Qed.

Lemma compatible_prefix {X} (a more : list X) : compatible a (a ++ more).
Proof. intros n x y E E'. rewrite (nth_error_prefix _ more _ _ E) in E'. congruence. Qed.

Lemma compatible_refl {X} (a : list X) : compatible a a.
Proof. red. congruence. Qed.

Lemma compatible_earlier {X} (a a' b b' : list X) : compatible (a ++ a') (b ++ b') -> compatible a b.
Proof. intros C n x y ? ?. eauto using nth_error_prefix. Qed.

Lemma compatible_last {X} (a : list X) x y : compatible (a ++ [x]) (a ++ [y]) -> x = y.
Proof. intros C. apply (C (length a)); now rewrite nth_error_app2, Nat.sub_diag. Qed.

Section Releases.
  Variable B : bundle.

  Inductive logged (log : nat -> list Z) : (nat -> list Z) -> Prop :=
  | logged_nothing : logged log log
  | logged_release g G v : gate_at B g = Some G -> (N.of_nat (length (log g)) < times G)%N ->
      logged log (record log g (mask (bits G) v)).

  Lemma operate_logged o d d' jump : operate B o d = Done (d', jump) -> logged (released d) (released d').
  Proof.
    destruct d, o; cbn [operate]; intros H;
      repeat match type of H with
        | match ?x with _ => _ end = _ => destruct x eqn:?; try discriminate H
        end; injection H as <- _; constructor; [|apply N.ltb_lt]; assumption.
  Qed.

  Lemma operate_silent o d d' jump : operate B o d = Done (d', jump) -> is_release o = false ->
    released d' = released d.
  Proof.
    destruct d, o; try easy; cbn [operate]; intros H _;
      repeat match type of H with
        | match ?x with _ => _ end = _ => destruct x; try discriminate H
        end; now injection H as <- _.
  Qed.

  Lemma step_logged s s' : step B s = inl s' -> logged (released (data_of s)) (released (data_of s')).
  Proof.
    intros [Step | (b & flag & _ & ->)]%step_inl; [|constructor]. revert Step.
    destruct s as [pc rs d b]. unfold execute. destruct (_ <=? _); [|easy].
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|]; try easy.
    - destruct (operate B o d) as [[]|] eqn:E; intros [= <-]. eapply operate_logged, E.
    - destruct (f <? _); intros [= <-]. constructor.
    - destruct (f <? _), b; intros [= <-]. constructor.
    - destruct rs; [|destruct (ends_block _ _)]; intros [= <-]. constructor.
  Qed.

  Lemma run_keeps (Q : state -> Prop) : (forall s s', Q s -> step B s = inl s' -> Q s') ->
    forall steps s, Q s -> Q (snd (run B steps s)).
  Proof. intros Step. induction steps; intros s H; simpl; [|destruct (step B s) eqn:E]; eauto. Qed.

  Definition final (steps : nat) (s : state) : data := data_of (snd (run B steps s)).

  Lemma run_extends g steps s : exists more, released (final steps s) g = released (data_of s) g ++ more.
  Proof.
    unfold final. apply run_keeps; [|exists []; now rewrite app_nil_r].
    intros s1 s2 [more E] Step. destruct (step_logged _ _ Step); [eauto|].
    unfold record. destruct (g =? g0); [|eauto]. rewrite E, <- app_assoc. eauto.
  Qed.

  Lemma run_bounded g G fuel steps inputs : gate_at B g = Some G ->
    let log := released (final steps (start B fuel inputs)) g in
    (N.of_nat (length log) <= times G)%N /\ Forall (fun v => 0 <= v < 2 ^ Z.of_N (bits G))%Z log.
  Proof.
    intros Gate. unfold final. apply run_keeps; [|split; [apply N.le_0_l | constructor]].
    cbv zeta. intros s1 s2 [Count Values] Step. destruct (step_logged _ _ Step) as [|h H v Gate' Room]; [auto|].
    unfold record. destruct (Nat.eqb_spec g h) as [<-|]; [|auto].
    replace H with G in * by congruence. rewrite app_length, Forall_app. split; [simpl; lia|].
    split; [assumption|]. constructor; [|constructor]. apply Z.mod_pos_bound, Z.pow_pos_nonneg; lia.
  Qed.
End Releases.
